"""A result as a self-contained page, with its figures, and as Markdown."""
