"""Names for what the cars of a plan do, read from their trajectories."""
