"""The screening in NumPy, one series at a time."""
