"""OpenDRIVE maps, 1.4 to 1.8."""
