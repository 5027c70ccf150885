"""Full-size traffic on a lane map: the law, each driver's costs and the starts of a scene."""
