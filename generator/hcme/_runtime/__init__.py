"""Stage 7: what runs. The emitter copies these files into generated modules, so they import only NumPy, SciPy
and each other, and no two of them define the same top-level name."""
