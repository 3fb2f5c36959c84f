"""A record laid out as sentences and tables."""
