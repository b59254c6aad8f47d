"""Fitted models as plain arrays, and the bundle that stores them. Nothing here imports a fitting library."""
