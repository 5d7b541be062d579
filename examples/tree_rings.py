"""How the persistence of bristlecone pine growth changed over eight thousand years."""

import matplotlib.pyplot as plt

import lsmemory as lsm

rings = lsm.datasets.treering()
curve = lsm.local_memory(rings)
print(rings, curve, sep="\n\n")

figure, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(8, 6), height_ratios=(1, 2), layout="constrained"
)
top.plot(rings.time, rings.values, color="0.4", linewidth=0.2)
top.set(title="Bristlecone pines, Methuselah Walk, California", ylabel=rings.units)
curve.plot(bottom)
bottom.axhline(0, color="0.4", linewidth=0.8, linestyle="--")
bottom.set_xlabel("year")
figure.savefig("tree_rings.png", dpi=120)
print("\nThe plot is in tree_rings.png")
