"""`split` for games without a proximity term, where a robot's cost depends only on its arrival step."""
