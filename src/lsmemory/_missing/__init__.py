"""Missing ends, which are cut off, and the filling of a few gaps inside a series."""
