"""Roadmaps along the lanes of a lane map, for full-size cars."""
