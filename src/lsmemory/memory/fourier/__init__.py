"""Estimators of d from the periodogram near frequency zero."""
