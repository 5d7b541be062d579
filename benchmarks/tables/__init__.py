"""The tables of the manual. Each is a generator of rows, with the header first."""
