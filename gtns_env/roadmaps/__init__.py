"""Roadmaps: graphs whose edges are trajectories, and their builders."""
