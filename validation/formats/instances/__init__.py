"""Models as people store them. `load` tells the format, and each reader gives a `Stated`."""
