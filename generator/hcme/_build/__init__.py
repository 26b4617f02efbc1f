"""Stage 6: compiled kernels and the cache that keeps them."""
