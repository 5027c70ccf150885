"""Scenes from any moment of a recording."""
