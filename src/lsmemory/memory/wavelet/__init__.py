"""Estimators of d from wavelet variances."""
