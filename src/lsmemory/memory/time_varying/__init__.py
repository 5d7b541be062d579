"""A smooth d(u) from the periodograms of blocks."""
