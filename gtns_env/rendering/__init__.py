"""Pictures of roads, plans, roadmaps and sweeps. Nothing here needs a display or touches pyplot."""
