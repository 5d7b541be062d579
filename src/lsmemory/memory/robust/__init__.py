"""Estimates of d that average over the shapes that short memory may have."""
