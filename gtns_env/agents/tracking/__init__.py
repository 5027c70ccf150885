"""The controller that follows roadmap paths with continuous actions."""
