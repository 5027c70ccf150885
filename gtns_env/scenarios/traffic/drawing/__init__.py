"""From a lane map and a seed to a scene."""
