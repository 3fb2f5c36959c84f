"""`pspin sweep`: a grid of checks that can be stopped, extended and spread over machines."""
