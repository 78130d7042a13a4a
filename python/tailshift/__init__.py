"""Extreme quantiles by adaptive importance sampling."""
