# Marks the folder as a package for type checkers; see package_init.py.
