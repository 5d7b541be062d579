"""d and d(u) averaged over shapes of short memory.

Python plans the frequency bands (`_bands`) and the models of their log powers (`_prior`, from
`_shapes`), once for each length. Kernels then take each screened row (`_screened`) through all the
steps, which the twins spell out in NumPy.
"""
