"""Races on a circuit: progress, laps and positions, and what a racing car observes."""
