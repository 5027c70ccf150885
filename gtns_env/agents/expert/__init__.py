"""The expert, which follows an equilibrium of the remaining game, or else falls back on safe moves."""
