"""The evolutionary wavelet spectrum of locally stationary wavelet processes."""
