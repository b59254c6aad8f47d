"""Training the neural backends."""
