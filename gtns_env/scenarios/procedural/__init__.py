"""Procedural traffic: each seed samples a scene on a generated road or on a user's map."""
