"""Each marginal's map from a normal score to its variable, built once as a table."""
