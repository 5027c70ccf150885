"""The game: robots, costs, collisions between paths, and plans."""
