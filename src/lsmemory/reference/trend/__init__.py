"""A trend in NumPy: weighted sums, their covariance for each d, and the mixture over d."""
