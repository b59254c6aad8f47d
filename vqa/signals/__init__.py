"""Filters, spectra, windows, and the evenly sampled traces that backends work on."""
