"""Roadmaps for racing: a racing line with lanes beside it, on which a car drives at its own limits."""
