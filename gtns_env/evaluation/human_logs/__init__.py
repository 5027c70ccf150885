"""Compares equilibria with human driving logs, and fits the drivers that bring them nearest."""
