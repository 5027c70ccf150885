"""Runs numbered tasks on local or Dask workers, and keeps their rows in a folder that resumes."""
