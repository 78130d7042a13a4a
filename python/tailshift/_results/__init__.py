"""A finished run: its estimates, diagnostics and warnings."""
