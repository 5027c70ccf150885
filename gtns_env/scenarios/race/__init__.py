"""Races on a user's track: the cars, the segment and the starting grid."""
