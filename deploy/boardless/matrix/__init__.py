"""Many checks as one run: boardless.toml, its expansion into jobs, and the workers."""
