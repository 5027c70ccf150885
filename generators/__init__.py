"""What runs sweeps and writes files: datasets, mismatch runs, exports and the gtns command."""
