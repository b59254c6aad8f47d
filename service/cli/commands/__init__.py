"""One module per subcommand, each with a function `command`. Heavy imports go inside that function."""
