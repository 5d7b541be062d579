"""Estimators of the memory parameter. Their public names are in ``lsmemory`` itself."""
