"""Recordings in the format of the INTERACTION data set: a CSV of tracks, and a Lanelet2 map."""
