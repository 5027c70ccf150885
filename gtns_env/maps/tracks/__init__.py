"""Racetracks from tables of points, as people save them."""
