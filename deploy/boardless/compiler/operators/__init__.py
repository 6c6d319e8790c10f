"""One file for each family of operators. A file registers itself; see `registry`."""
