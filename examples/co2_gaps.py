"""The wavelet variance of weekly CO2 with its gaps kept, and with them interpolated."""

import matplotlib.pyplot as plt
import numpy as np

import lsmemory as lsm

co2 = lsm.datasets.co2()
# d4 ignores the record's rise. Level 5 holds the yearly cycle.
options = {"wavelet": "d4", "levels": 7}
variance = lsm.wavelet_variance(co2, **options)
print(co2, variance, sep="\n\n")

# The real gaps are few. Losing three weeks in ten shows what interpolation would do.
weeks = np.arange(len(co2))
thinned = np.where(np.random.default_rng(0).random(len(co2)) < 0.3, np.nan, co2.values)
seen = ~np.isnan(thinned)
kept = lsm.wavelet_variance(thinned, **options)
filled = lsm.wavelet_variance(np.interp(weeks, weeks[seen], thinned[seen]), **options)
print("\nLevel 1 with 30% more missing, as a share of the record's:")
print(f"  gaps kept     {kept.variance[0] / variance.variance[0]:.2f}")
print(f"  interpolated  {filled.variance[0] / variance.variance[0]:.2f}")

ax = variance.plot()
ax.lines[0].set_label("the record, with its 59 gaps")
ax.plot(kept.scales, kept.variance, "s", fillstyle="none", label="30% more missing, gaps kept")
ax.plot(filled.scales, filled.variance, "x", label="30% more missing, interpolated")
ax.set(xlabel="scale (weeks)", ylabel="wavelet variance (ppm²)")
ax.legend(frameon=False)
plt.savefig("co2_gaps.png", dpi=120)
print("\nThe plot is in co2_gaps.png")
