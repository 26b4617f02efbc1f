"""One steady state, and its stability."""
