"""The `tailshift` command."""
