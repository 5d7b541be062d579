"""d and d(u) averaged over shapes of short memory.

Python plans the frequency bands (`_bands`), the models of their log powers (`_prior`, from
`_shapes`) and a curve's windows (`_windows`), once for each length. Kernels then take each screened
row through all the steps, which `lsmemory.reference.robust` spells out in NumPy.
"""
