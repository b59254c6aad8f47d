"""Running one job on many recordings."""
