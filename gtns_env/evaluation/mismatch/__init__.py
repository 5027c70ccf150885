"""What happens when the cars believe in different equilibria."""
