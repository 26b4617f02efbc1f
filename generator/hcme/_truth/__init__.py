"""Ground truth: simulation, the full master equation, and comparisons with them."""
