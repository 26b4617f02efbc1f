"""Ready-made NumPy modules and their equations. `python -m hcme._regenerate` writes this folder."""
