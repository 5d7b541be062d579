"""The slope of the spectrum over a band of frequencies."""
