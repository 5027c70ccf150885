"""Code that exists only to read what earlier releases stored.

The first two releases both call themselves 0.1.0. The first wrote dataset format 1, and the second format 2.

- `commonroad` serves the first release: it migrates scenarios of the kind "commonroad" to "recording".
- `retired` serves the first release: it describes the games made from those, whose roadmaps are gone.
- `format_1` serves the first release: it gives the tables of its datasets, which have fewer columns.
- `manifests` serves both: it says which of their folders can be resumed, and evens out their definitions.

`generators/legacy.py` verifies the episodes of retired scenarios. It is apart because it needs `generators`.
"""
