"""The `boundwise` command: one small script for each subcommand."""
