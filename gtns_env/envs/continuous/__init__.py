"""Driving by controls: integrating any vehicle, and steering it along a plan."""
