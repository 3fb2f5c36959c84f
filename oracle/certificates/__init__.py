"""Bounds on an algorithm's error that need no draws."""
