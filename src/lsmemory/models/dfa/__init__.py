"""Detrended fluctuation analysis."""
