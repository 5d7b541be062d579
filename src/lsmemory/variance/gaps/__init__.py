"""Wavelet variances of series with missing values.

A window with a negligible few gaps has them bridged by straight lines, and goes through the
pyramid like any other. Otherwise each level is Mondal and Percival's estimate from the observed
pairs. That costs the square of the filter's length, so a deep level may be taken as a shallow one
of the series after halving it a few times. docs/gaps.md has the measurements.
"""
