"""The `tlpe` command."""
