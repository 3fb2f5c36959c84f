"""Result records as people read them. Nothing here computes a result."""
