"""Draw 2 of endless traffic, in which any number of scenes share a road and all that is built for it."""
