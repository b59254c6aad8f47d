"""What a contact sensor says of the pulse: its files, its rate and its faults."""
