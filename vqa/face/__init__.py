"""Finding a face, following it, and telling its skin from the rest. Internal."""
