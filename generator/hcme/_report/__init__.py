"""Stage 8: tables, figures and overviews."""
