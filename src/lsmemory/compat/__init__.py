"""Drop-in replacements for parts of other packages: `pywt` and `pyelw`, imported by name."""
