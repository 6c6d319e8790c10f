"""Heart rhythm from a single-lead ECG."""
