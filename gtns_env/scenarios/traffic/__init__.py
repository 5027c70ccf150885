"""Full-size traffic: from a lane map to a scene, and from a scene to a game."""
