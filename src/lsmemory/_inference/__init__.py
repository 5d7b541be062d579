"""Quantiles, confidence limits and the results of tests."""
