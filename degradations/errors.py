"""The one error that this package raises on purpose."""


class RecipeError(ValueError):
    """A recipe cannot be read or applied. The message is one line that names the cause and the fix."""
