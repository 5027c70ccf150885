"""The `split` method: a nested search over sets of plans."""
