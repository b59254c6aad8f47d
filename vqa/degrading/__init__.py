"""Writing degraded copies of videos and datasets."""
