"""What runs. The emitter copies definitions from here into modules, so they import only NumPy, SciPy and each other."""
