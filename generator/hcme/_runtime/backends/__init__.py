"""What runs a program: NumPy, or the compiled kernel."""
