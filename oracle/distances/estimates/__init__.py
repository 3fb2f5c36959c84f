"""Estimates of a law's distance from the Gibbs measure. None is a bound. docs/estimate.md derives them."""
