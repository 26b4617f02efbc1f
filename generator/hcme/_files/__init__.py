"""Stage 8, and the way in: the files that hcme reads and writes."""
