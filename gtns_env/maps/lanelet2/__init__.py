"""Lanelet2 maps, geographic or with Autoware's local coordinates."""
