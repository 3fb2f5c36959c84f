"""From draws to a verdict."""
