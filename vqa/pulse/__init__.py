"""From a scan to a pulse waveform, and from a waveform to a rate."""
