"""TV and W2: exactly between two tables, and as confidence bounds from draws."""
