"""`split` for the paper's term, where a robot pays for its distance to the nearest other robot."""
