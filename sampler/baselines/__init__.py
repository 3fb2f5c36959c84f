"""The samplers that the paper compares itself with."""
