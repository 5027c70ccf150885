"""The environments: PettingZoo, Gymnasium and vector forms of one step, and their expert."""
