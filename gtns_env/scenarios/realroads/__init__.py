"""Scenarios from files that people have: racetrack tables and CommonRoad maps."""
