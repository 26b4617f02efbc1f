"""Stage 5: code and documents, printed through the templates."""
