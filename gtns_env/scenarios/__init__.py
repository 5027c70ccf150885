"""Scenarios: roads, cars, starts and goals, from which games are made."""
