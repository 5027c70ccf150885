"""The player: one HTML file that plays trajectories in a browser, and needs no other file or network."""
