"""The observation that means the same on every road: routes, the law on them, and who meets whom."""
