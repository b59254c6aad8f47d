class CalibrationError(ValueError):
    """The data cannot support what was asked of it."""
