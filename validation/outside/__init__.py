"""Other people's samplers: their draws, their functions, and dimod."""
