"""The PettingZoo, Gymnasium and vector adapters of the simulator."""
