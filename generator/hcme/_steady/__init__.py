"""Steady states as a parameter changes: their branches, and the values at which they lose stability."""
