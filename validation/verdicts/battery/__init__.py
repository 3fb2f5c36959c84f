"""The statistical tests that draws are put to."""
