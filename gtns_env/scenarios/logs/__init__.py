"""Scenes from driving logs, in which some recorded vehicles play and the rest are replayed."""
