"""Problems with known answers. The tests own them, and the benchmarks import them."""
