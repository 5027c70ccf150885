"""Mismatch runs on the task runner, and the files that they leave."""
