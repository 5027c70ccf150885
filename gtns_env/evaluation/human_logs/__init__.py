"""Equilibria against recorded people: how far apart they are, and which drivers bring them nearest."""
