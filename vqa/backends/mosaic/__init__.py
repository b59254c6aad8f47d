"""The default backend: many small tiles of skin, so that those which speech and motion disturb can be left out."""

from vqa.backends.mosaic.backend import mosaic, mosaic_views

__all__ = ["mosaic", "mosaic_views"]
