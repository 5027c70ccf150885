"""The one step: kernels over a batch of worlds, and the tables that they read."""
