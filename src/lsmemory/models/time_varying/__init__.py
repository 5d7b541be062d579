"""ARFIMA models whose parameters are polynomials in time."""
