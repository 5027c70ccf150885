"""`gtns generate`: sweeps, their episodes as rows, and the dataset card."""
