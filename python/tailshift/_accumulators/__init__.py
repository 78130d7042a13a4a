"""Streaming weighted quantiles, and their normalizations."""
