"""Game-Theoretic Nested Search: exact equilibria, best responses and regret."""
