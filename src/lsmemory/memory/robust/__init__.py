"""d and d(u) averaged over shapes of short memory.

A screened series (`_rows`) has its gaps filled (`_fill`) and becomes cosine coefficients
(`_cosines`), and then log powers (`_powers`) in bands (`_bands`). The models of those powers
(`_prior`, from `_shapes`) are weighed (`_average`), with and without level shifts (`_fit`).

A curve takes each band back to time (`_tiles`), sums it over windows (`_windows`), and measures
how each window's slope differs from the mean's (`_contrasts`, `_curve_fit`).
"""
