"""Charts. Matplotlib is imported only from here."""
