import _moved

_moved.run(__file__)
