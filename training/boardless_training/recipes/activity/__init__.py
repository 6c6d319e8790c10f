"""Human activity from one accelerometer, with a network whose weights are all +1 or -1."""
