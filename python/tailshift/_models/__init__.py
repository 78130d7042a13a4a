"""Models whose loss is a Python function."""
