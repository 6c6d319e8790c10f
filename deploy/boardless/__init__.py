"""Check a neural network on microcontroller firmware without a board."""
