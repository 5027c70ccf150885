"""Generated roads. A layout and a number give one lane map, the same everywhere."""
