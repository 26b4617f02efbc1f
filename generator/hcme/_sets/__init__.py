"""Stage 2: which sets a method holds, and which donor closes each outer node."""
