"""Scoring policies by regret, and what happens when drivers disagree."""
