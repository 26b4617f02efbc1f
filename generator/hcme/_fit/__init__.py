"""Fits to data: the equations give the optimum, and the simulation its bias and its intervals."""
