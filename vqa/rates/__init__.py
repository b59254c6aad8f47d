"""From a backend's waveform to a heart rate, and how likely that rate is to be right."""
