"""The gtns command, and the code that runs sweeps and writes datasets, mismatch runs and exports."""
