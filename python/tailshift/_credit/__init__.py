"""Credit portfolios, their results and their files."""
