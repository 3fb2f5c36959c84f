"""One file or folder for each command. Each computes a record, and shows nothing."""
