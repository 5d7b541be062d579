"""H from the law of fractional Gaussian noise."""
