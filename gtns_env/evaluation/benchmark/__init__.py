"""The benchmark: one car among reacting drivers, in a fixed set of scenes on held-out roads."""
