"""Failing runs whose causes are known, for the error rates of the diagnosis."""
