"""Wavelet variance. Its public names are in ``lsmemory`` itself."""
