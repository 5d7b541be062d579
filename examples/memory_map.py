"""A map of d over a simulated ocean with an island, computed chunk by chunk on Dask."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import lsmemory as lsm
import lsmemory.xarray

lat, lon = np.linspace(-57.5, 57.5, 24), np.linspace(2.5, 177.5, 36)
days = xr.date_range("2000-01-01", periods=4000, freq="D")
rng = np.random.default_rng(0)

# Memory is longest at the equator. Land is NaN at all times.
truth = xr.DataArray(0.05 + 0.35 * np.exp(-((lat / 30) ** 2)), coords={"lat": lat})
values = [lsm.simulate.arfima(len(days), d=d, size=len(lon), rng=rng) for d in truth.values]
anomaly = xr.DataArray(np.array(values), coords={"lat": lat, "lon": lon, "time": days})
sea = np.hypot((anomaly.lat - 15) / 25, (anomaly.lon - 60) / 35) > 1
anomaly = anomaly.where(sea).chunk(lat=8, lon=12, time=-1)

memory = lsmemory.xarray.apply(lsm.wavelet_whittle, anomaly, levels=range(2, 10)).compute()
print(memory)
covered = ((memory.lower < truth) & (truth < memory.upper)).where(sea)
print(f"\n{int(sea.sum())} of {sea.size} cells are sea; median stderr {memory.stderr.median():.3f}")
print(f"The 95% intervals hold the true d in {covered.mean():.1%} of them.")

figure, axes = plt.subplots(1, 2, figsize=(10, 3.4), sharey=True, layout="constrained")
for ax, d, title in zip(axes, [truth.where(sea), memory.d], ["True", "Estimated"], strict=True):
    mesh = ax.pcolormesh(lon, lat, d, vmin=0, vmax=0.45)
    ax.set(title=title, xlabel="longitude", facecolor="0.8")
axes[0].set_ylabel("latitude")
figure.colorbar(mesh, ax=axes, label="memory parameter d")
figure.savefig("memory_map.png", dpi=120)
print("\nThe plot is in memory_map.png")
