"""Bodies, roads and the one collision test."""
