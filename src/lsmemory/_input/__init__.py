"""From what the user holds to a checked `Series` and checked options."""
