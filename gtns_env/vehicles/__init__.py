"""Vehicles: dynamics, limits and bodies."""
