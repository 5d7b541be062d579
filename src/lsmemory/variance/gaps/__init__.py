"""Wavelet variances of series with missing values."""
