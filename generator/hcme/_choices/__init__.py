"""What the gradient tells: which nodes and edges matter, and which of them to choose."""
