"""The expert: an equilibrium of the game that is left, or else a safe way on."""
