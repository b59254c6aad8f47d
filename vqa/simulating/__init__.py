"""Writing labelled datasets of simulated recordings."""
