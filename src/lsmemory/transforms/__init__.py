"""Wavelet transforms and filters. Their public names are in ``lsmemory`` itself."""
