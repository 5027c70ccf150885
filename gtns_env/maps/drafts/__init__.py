"""From the lanes that a road map draws to a lane map with all its law."""
