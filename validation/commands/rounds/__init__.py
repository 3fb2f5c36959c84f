"""`pspin rounds`: parallel cost against n and epsilon, measured at matched accuracy."""
