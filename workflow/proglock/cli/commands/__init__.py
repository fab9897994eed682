"""Every click command in these modules is a subcommand of `proglock`."""
