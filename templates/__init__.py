"""The Jinja templates of generated code and documents."""
