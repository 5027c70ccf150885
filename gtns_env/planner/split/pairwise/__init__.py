"""`split` for personal space, where a cost is a sum over pairs of robots."""
