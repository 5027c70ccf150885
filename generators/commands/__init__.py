"""One module for each subcommand of `gtns`. Each imports what is heavy inside its function."""
