"""One file or folder for each command. Each computes a record, and shows nothing."""

from validation.siblings import claim_siblings

# A sweep's worker comes here first, perhaps in a folder that has the user's own sampler.py.
claim_siblings()
