"""Races over whole laps of a circuit, or over a contested stretch of it, by cars that may differ."""
