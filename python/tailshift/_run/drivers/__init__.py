"""Ways of driving the core's one sampling loop. None of them changes a seed's result."""
