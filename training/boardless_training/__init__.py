"""Training and export. Importing this package does not import TensorFlow; its modules may."""
