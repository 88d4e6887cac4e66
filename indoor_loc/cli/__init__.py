"""The `indoor_loc` command: a module per subcommand, listed in `main.COMMANDS`."""
