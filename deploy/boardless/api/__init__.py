"""One typed function for each command. The package root re-exports them."""
