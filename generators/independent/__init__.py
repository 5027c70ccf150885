"""An independent check of a plan, written to be read. It uses NumPy, SciPy and shapely, and none of our code.

`records.py` lists all that it is handed, and so takes on trust. `check.py` is the place to start.
"""
