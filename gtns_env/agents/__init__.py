"""The policies that come with the simulator: the expert, a rule-based driver, and a tracking controller."""
