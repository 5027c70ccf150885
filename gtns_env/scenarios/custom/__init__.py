"""Scenarios that users write: a road or a track, and cars with starts and goals."""
