"""A record as terminal text, Markdown, a page or JUnit. Nothing here computes a result."""
