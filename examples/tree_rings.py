"""How persistent bristlecone pine growth is, and whether that changed in eight thousand years."""

import matplotlib.pyplot as plt

import lsmemory as lsm

rings = lsm.datasets.treering()
estimate = lsm.robust_memory(rings)
curve = lsm.robust_local_memory(rings)
print(rings, estimate, curve, curve.constancy_test(), sep="\n\n")

figure, axes = plt.subplot_mosaic(
    "ac;bc", figsize=(13, 5), width_ratios=(3, 2), height_ratios=(1, 2), layout="constrained"
)
top, middle, side = axes["a"], axes["b"], axes["c"]
middle.sharex(top)
top.plot(rings.time, rings.values, color="0.4", linewidth=0.2)
top.set(title="Bristlecone pines, Methuselah Walk, California", ylabel="ring width")
curve.plot(middle)
middle.axhline(estimate.d, color="0.4", linewidth=0.8)
middle.set_xlabel("year")
estimate.plot(side)
figure.savefig("tree_rings.png", dpi=90)
print("\nThe plot is in tree_rings.png")
