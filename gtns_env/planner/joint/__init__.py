"""Searches over joint vertices: the paper's, and its baseline."""
