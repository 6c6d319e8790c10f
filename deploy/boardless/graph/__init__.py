"""TFLite files in and out, and the graph that they hold."""
