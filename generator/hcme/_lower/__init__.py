"""Stage 4: the formulas of a derivation, spelled for each target language."""
