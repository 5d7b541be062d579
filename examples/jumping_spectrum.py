"""Recover a spectrum that jumps, and test where its levels are silent."""

import matplotlib.pyplot as plt

import lsmemory as lsm

truth = {
    1: lambda u: 2.0 * (0.2 < u < 0.57),
    3: lambda u: 1.0 * (u > 0.63),
    4: lambda u: 0.5 * (u < 0.37),
}
x = lsm.simulate.lsw(truth, n=6000, rng=0)
s = lsm.evolutionary_spectrum(x, levels=6)
print(s, lsm.stationarity_test(x), lsm.sparsity_by_level(x, 6, span=(0.2, 0.35)), sep="\n\n")

figure, (top, middle, bottom) = plt.subplots(3, sharex=True, figsize=(8, 8), layout="constrained")
top.plot(x, color="0.4", linewidth=0.3)
top.set_ylabel("series")
s.plot(middle)
for level, power in truth.items():
    (line,) = bottom.plot(s.spectrum[level - 1], label=f"level {level}")
    bottom.plot([power(u) for u in s.u], color=line.get_color(), linewidth=0.8, linestyle="--")
bottom.set(xlabel="sample", ylabel="power (dashed: the truth)")
bottom.legend(frameon=False)
figure.savefig("jumping_spectrum.png", dpi=120)
print("\nThe plot is in jumping_spectrum.png")
