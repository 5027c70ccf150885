"""Smooth trajectories, which follow a plan or a lane within the dynamics and with little jerk."""
