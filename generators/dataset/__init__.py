"""Datasets of equilibria: sweeps, their rows, the card, verification, reports and exports."""
