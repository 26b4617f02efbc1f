"""Stage 1: model files and expressions become a checked `Model`."""
