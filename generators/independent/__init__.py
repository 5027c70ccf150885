"""A second opinion on a plan, written to be read: NumPy, SciPy and shapely, and nothing else of this project.

`records.py` lists all that it is handed, and so takes on trust. `check.py` is the place to start.
"""
