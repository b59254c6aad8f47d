"""The ways in: the command line and HTTP. Not a library; programs import `vqa`."""
