"""Scenarios as users write them, small enough to build at once."""

CORRIDOR = """\
horizon = 12

[[road.lanes]]
name = "main"
centre = [[0, 0], [16, 0]]
width = 1

[lattice]
spacing = 0.5
headings = [0]
speeds = [0, 1, 2]
comfort = 0.25

[[cars]]
start = { x = 1, y = 0, speed = 1 }
start_range = { x = [1, 3], speed = [1, 2] }
goal = { x = [12, 16] }

[[cars]]
start = { x = 4, y = 0, speed = 1 }
start_range = { x = [3, 4] }
goal = { x = [12, 16] }
"""


def bend():
    """One car on a track that runs 4 m east and then turns north."""
    return {
        "track": {"centre": [[0, 0], [4, 0], [7, 3, 3], [7, 7]], "left": 0.6, "right": 0.6},
        "lattice": {"spacing": 0.5, "offsets": [0], "speeds": [0, 1, 2], "comfort": [0.25, 0.6]},
        "cars": [
            {
                "start": {"progress": 1, "speed": 1},
                "start_range": {"progress": [1, 2]},
                "goal": {"progress": [9, 12]},
            }
        ],
    }
