"""`pspin rounds`: parallel cost against n and epsilon, over the disorder."""
