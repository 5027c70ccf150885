"""What cars observe: the basic vector, the traffic vector, and bird's-eye images."""
