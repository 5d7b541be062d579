"""Did the persistence of bristlecone pine growth really change?"""

import lsmemory as lsm

rings = lsm.datasets.treering()
fit = lsm.tv_local_whittle(rings, order=3)
print(fit, fit.constancy_test(), fit.residual_test(), fit.bootstrap(rng=0), sep="\n\n")

ax = fit.plot()
ax.set_xlabel("year")
ax.figure.savefig("changing_memory.png", dpi=120)
print("\nThe plot is in changing_memory.png")
