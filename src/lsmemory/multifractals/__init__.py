"""Multifractal analysis. The folder cannot have the name of its function, which it would hide."""
