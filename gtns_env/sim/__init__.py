"""The simulator: a batched step over compiled scenes, its observations, and rollouts of policies."""
