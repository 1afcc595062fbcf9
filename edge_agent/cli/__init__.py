"""The `capwatch` command: one module for each subcommand, loaded only when it is used."""
