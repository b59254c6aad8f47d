"""One recording, from its scan to its result."""
