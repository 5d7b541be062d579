"""The one route from an estimator's input to its result."""
