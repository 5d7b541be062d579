"""The robust estimators in NumPy, one series at a time.

A screened series (`_rows`) has its gaps filled (`_fill`) and becomes cosine coefficients
(`_cosines`), and then log powers in bands (`_powers`). The prior's models of those powers are
weighed (`_average`), with and without level shifts (`_fit`).

A curve takes each band back to time and sums it over windows (`_tiles`), and measures how each
window's slope differs from the mean's (`_contrasts`, `_curve_fit`).
"""
