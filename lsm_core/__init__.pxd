# Marks the folder as a package for Cython, which names the modules after it.
