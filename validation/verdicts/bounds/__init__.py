"""Confidence bounds on a distance: from the table where there is one, and from witnesses at any n."""
