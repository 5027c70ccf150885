"""What a robot pays for being near others: the term, cars' zones, and the bounds that searches need."""
