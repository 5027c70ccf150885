"""Drivers that play the game, go by what a learner really does, and always keep a way out."""
