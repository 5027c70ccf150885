"""Argoverse 2 motion-forecasting scenarios: a Parquet table of tracks, and a JSON vector map."""
