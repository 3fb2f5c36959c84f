"""`pspin check`: run samplers on a model and judge their draws."""
