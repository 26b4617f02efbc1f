"""Stage 3: the rule of the method, applied in SymPy."""
