"""Maps of memory, trend and faults in a global grid of monthly temperatures, on a Dask cluster.

If the file is not there, a simulated one is written first. It also holds the truth, with which
the estimates are then compared. Install what this needs with: pip install ".[grid]"
"""

import argparse
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from dask.distributed import Client, LocalCluster, progress

import lsmemory as lsm
from lsmemory.xarray import apply

CELLS_A_CHUNK = 4000  # with all their times: this, and not the grid, sets a worker's memory
FAULTS = ["missing_code", "stuck", "level_shift", "spikes"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path, default="sst.nc", help="NetCDF or Zarr")
    parser.add_argument("--variable", default="sst", help="with dimensions time, lat and lon")
    parser.add_argument("--degrees", type=float, default=1, help="the simulated grid's spacing")
    parser.add_argument("--workers", type=int, help="local processes; by default one a core")
    parser.add_argument("--scheduler", help="a running cluster's address, as tcp://host:8786")
    args = parser.parse_args()

    if not args.file.exists():
        start = time.perf_counter()
        write_simulation(args.file, args.degrees)
        print(f"Simulated {args.file} in {time.perf_counter() - start:.0f} s")

    start = time.perf_counter()
    with ExitStack() as stack:
        cluster = args.scheduler or stack.enter_context(local_cluster(args.workers))
        client = stack.enter_context(Client(cluster))
        # Each chunk would warn in its worker's log. The flags say the same, cell by cell.
        client.run(warnings.simplefilter, "ignore", lsm.LsmemoryWarning)
        data = stack.enter_context(xr.open_dataset(args.file.resolve()))
        maps = estimate(data[args.variable]).persist()
        progress(maps)
        maps = maps.compute()
        truth = data[["true_d", "true_trend", "fault"]].load() if "true_d" in data else None
    print(f"\nEstimated {int(maps.d.count())} of {maps.d.size} cells", end=" ")
    print(f"in {time.perf_counter() - start:.0f} s; median stderr of d {maps.stderr.median():.3f}")

    if truth is not None:
        compare(maps, truth)
    maps.to_netcdf("climate_grid.nc")
    draw(maps).savefig("climate_grid.png", dpi=130)
    print("The maps are in climate_grid.nc and climate_grid.png")


def local_cluster(workers):
    # Dask's profiler and its pulse wake up every few milliseconds, for a dashboard that is off.
    dask.config.set({"distributed.worker.profile.enabled": False})
    dask.config.set({"distributed.admin.tick.interval": "1s"})
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit="1GiB",
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def estimate(field):
    """A lazy Dataset of d, the trend per decade, their 95% limits, and the flags."""
    field = field.chunk(time=-1, lat=max(CELLS_A_CHUNK // field.sizes["lon"], 1), lon=-1)
    memory = apply(lsm.robust_memory, field)
    fit = apply(lsm.fit_trend, field, per="decade").sel(term=1, drop=True)
    return memory[["d", "stderr", "lower", "upper", "flags"]].assign(
        trend=fit.coefficients_per_time,
        trend_lower=fit.lower_per_time,
        trend_upper=fit.upper_per_time,
    )


def flagged(maps, code):
    flags = maps["flags"]
    return (flags & flags.flag_masks[flags.flag_meanings.split().index(code)]) != 0


def compare(maps, truth):
    sound = truth.true_d.notnull() & (truth.fault == "")
    holds_d = (maps.lower < truth.true_d) & (truth.true_d < maps.upper)
    holds_trend = (maps.trend_lower < truth.true_trend) & (truth.true_trend < maps.trend_upper)
    print("\nplanted fault   cells  flagged  d held  trend held  flagged in sound cells")
    for code in ["", *FAULTS]:
        cells = truth.fault == code if code else sound
        found = flagged(maps, code) if code else sum(flagged(maps, c) for c in FAULTS) > 0
        shares = [x.where(cells).mean() for x in (found, holds_d, holds_trend)]
        row = "{:14}{:7}{:9.1%}{:8.1%}{:12.1%}".format(code or "none", int(cells.sum()), *shares)
        print(row + (f"{found.where(sound).mean():24.1%}" if code else ""))
    print("Held: the 95% interval holds the true value.\n")


def draw(maps):
    # Imported here, since every local worker imports this script.
    import matplotlib.pyplot as plt
    from matplotlib.colors import ListedColormap

    figure, axes = plt.subplots(3, figsize=(8.5, 11), sharex=True, layout="constrained")
    maps.d.plot(ax=axes[0], x="lon", robust=True, cbar_kwargs={"label": "d"})
    maps.trend.plot(
        ax=axes[1], x="lon", robust=True, center=0, cbar_kwargs={"label": "change per decade"}
    )
    unsure = ((maps.trend_lower < 0) & (maps.trend_upper > 0)).transpose("lat", "lon")
    axes[1].contourf(maps.lon, maps.lat, unsure, [0.5, 1.5], colors="none", hatches=["...."])

    kind = xr.zeros_like(maps.d)
    for number, code in reversed(list(enumerate(FAULTS, 1))):  # the first of several shows
        kind = kind.where(~flagged(maps, code), number)
    colours = ListedColormap(["white", "black", "#0072b2", "#d55e00", "#009e73"])
    kind = kind.where(~flagged(maps, "undefined"))
    mesh = kind.plot(ax=axes[2], x="lon", cmap=colours, vmin=-0.5, vmax=4.5)
    mesh.colorbar.set_ticks(range(5), labels=["none of these", *FAULTS])
    mesh.colorbar.set_label("")

    titles = "Memory parameter", "Trend, dotted where its 95% interval holds zero", "Flags"
    for ax, title in zip(axes, titles, strict=True):
        ax.set(title=title, xlabel="", ylabel="latitude", facecolor="0.75")
    axes[2].set_xlabel("longitude")
    return figure


# All that follows only makes up the data.

MONTHS = xr.date_range("1950-01-01", periods=900, freq="MS")
# Ellipses: the longitude and latitude of the centre, and the two radii.
CONTINENTS = [
    *[(-108, 58, 46, 14), (-99, 38, 21, 17), (-42, 73, 17, 10), (-59, -9, 20, 17)],
    *[(-66, -32, 9, 21), (12, 17, 29, 16), (25, -10, 14, 24), (92, 59, 80, 16)],
    *[(80, 36, 43, 19), (16, 49, 20, 9), (134, -25, 19, 11), (50, -90, 330, 20)],
]


def write_simulation(path, degrees):
    lat, lon = np.arange(degrees / 2 - 90, 90, degrees), np.arange(degrees / 2 - 180, 180, degrees)
    grid = xr.Dataset(coords={"lat": lat, "lon": lon})
    y, x = xr.broadcast(grid.lat, grid.lon)

    def patch(east, north, width, height):
        return np.exp(-(((x - east) / width) ** 2) - ((y - north) / height) ** 2)

    sea = xr.concat([patch(*each) for each in CONTINENTS], "part").max("part") < np.exp(-1)
    d = 0.1 + 0.3 * patch(-38, 45, 40, 22) + 0.25 * patch(-150, 0, 60, 22)
    grid["true_d"] = (d + 0.25 * patch(60, -55, 120, 14)).round(2).where(sea)
    trend = 0.08 + 0.15 * patch(0, 90, 400, 30) + 0.08 * patch(75, -5, 45, 25)
    grid["true_trend"] = trend - 0.25 * patch(-35, 52, 22, 13) - 0.14 * patch(-120, -58, 70, 14)
    faults = np.random.default_rng(0).choice(["", *FAULTS], sea.shape, p=[0.98] + [0.005] * 4)
    grid["fault"] = sea.copy(data=faults).where(sea, "")

    rows = min(max(CELLS_A_CHUNK // len(lon), 1), len(lat))
    chunks = grid.chunk(lat=rows)
    template = chunks.true_d.astype("float32").expand_dims(time=MONTHS)
    grid["sst"] = xr.map_blocks(simulate, chunks, template=template).assign_attrs(units="degC")
    # Under another name until it is whole, so that an interrupted run leaves no half of a grid.
    partial = path.with_suffix(".partial")
    if path.suffix == ".zarr":
        grid.to_zarr(partial, mode="w", zarr_format=2)
    else:
        grid.to_netcdf(partial, encoding={"sst": {"chunksizes": (len(MONTHS), rows, len(lon))}})
    partial.rename(path)


def simulate(band):
    """The temperatures of a band of latitudes."""
    rng = np.random.default_rng(round(1000 * (90 + float(band.lat[0]))))
    cells = band.stack(cell=["lat", "lon"])
    d, lat, t = cells.true_d.values, cells.lat.values[:, None], np.arange(len(MONTHS))
    sst = np.full((len(d), len(t)), np.nan)
    for value in np.unique(d[np.isfinite(d)]):
        size = np.count_nonzero(d == value)
        sst[d == value] = lsm.simulate.arfima(len(t), value, sigma=0.4, size=size, rng=rng)
    season = -5 * np.sin(np.radians(lat)) * np.cos(2 * np.pi * (t - 1) / 12)
    sst += 27 * np.cos(np.radians(lat)) ** 2 + season + cells.true_trend.values[:, None] * t / 120

    for cell in np.flatnonzero(cells.fault != ""):
        fault, at = cells.fault.values[cell], rng.integers(300, 600)
        if fault == "missing_code":
            sst[cell, at : at + 3] = -999
        elif fault == "stuck":
            sst[cell, at : at + 240] = sst[cell, at]
        elif fault == "level_shift":
            sst[cell, at:] += 2
        else:
            sst[cell, [at - 200, at, at + 200]] += 6

    # A tenth of the cells lack 3% of their months, and one in fifty starts up to 20 years late.
    sst[(rng.random((len(d), 1)) < 0.1) & (rng.random(sst.shape) < 0.03)] = np.nan
    sst[(rng.random((len(d), 1)) < 0.02) & (t < 12 * rng.integers(1, 21, (len(d), 1)))] = np.nan
    values = sst.T.reshape(len(t), *band.true_d.shape).astype("float32")
    return xr.DataArray(values, {"time": MONTHS, "lat": band.lat, "lon": band.lon})


if __name__ == "__main__":
    main()
