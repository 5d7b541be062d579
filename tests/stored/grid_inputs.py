"""Indexes and files with each common fault, and what is read from them or said of them."""

import io
from functools import partial
from importlib import import_module

import numpy as np
import pandas as pd
import xarray as xr
from stored.grid_series import chance, noise, replaced
from stored.measured_calls import attempt

import lsmemory as lsm

N = 120
X = noise(0, n=N)
K = np.arange(N)


def dates(step, start="2001-01-01", count=N, **options):
    return pd.date_range(start, periods=count, freq=step, **options)


def sessions(hours, **options):
    times = dates("h", "2021-03-08", 20 * N, **options)
    return times[times.hour.isin(hours) & (times.day_of_week < 5)][:N]


INDEXES = {
    "seconds": dates("250ms"),
    "hours": dates("h", "2021-10-28", tz="Europe/Paris"),
    "days": dates("D"),
    "local days": dates("D", "2021-02-01", tz="Europe/Paris"),
    "working days": dates("B"),
    "six days": dates("D", count=140)[np.arange(140) % 7 < 6],
    "sessions": sessions(range(9, 16), tz="America/New_York"),
    "lunch breaks": sessions([8, 9, 10, 13, 14, 15]),
    "weekday hours": dates("4h", count=2 * N)[np.arange(2 * N) % 42 < 30][:N],
    "weeks": dates("7D"),
    "52 weeks": dates("364D", "1901-03-01"),
    "month ends": dates("MS") - pd.Timedelta(days=1),
    "mid-months": dates("MS") + pd.Timedelta(days=14),
    "late in months": dates("MS", "2001-03-01") + pd.Timedelta(days=27, hours=12),
    "holidays": dates("B", count=N + 3).delete([9, 60, 104]),
    "a month short": dates("MS", count=N + 1).delete(N - 1),
    "quarters": dates("3MS"),
    "jitter": dates("min") + pd.to_timedelta(np.round(50 * chance(1, N)), "s"),
    "slight jitter": dates("min") + pd.to_timedelta(np.round(9 * chance(1, N)), "s"),
    "events": dates("s")[0] + pd.to_timedelta(np.ceil(900 * chance(2, N) ** 3).cumsum(), "s"),
    "durations": pd.to_timedelta(20 * K, "ms").as_unit("ns"),
    "monthly periods": pd.period_range("2001-01", periods=N, freq="M"),
    "daily periods": pd.period_range("2001-01-01", periods=N, freq="D"),
    "date objects": pd.Index(dates("D").date),
    "old dates": pd.Index([f"{1500 + k // 12}-{k % 12 + 1:02}-01" for k in K]),
    "datetime objects": pd.Index(dates("h").to_pydatetime(), object),
    "years": pd.Index(1890 + K),
    "decimal years": pd.Index(np.round(2001 + K / 12, 2), name="year"),
    "days of years": pd.Index((2001 + K // 40) * 1000 + K % 40 + 1, name="date"),
    "day numbers": pd.Index(K + 2 * (K // 5), name="day"),
    "depths": pd.Index(np.round(np.cumsum(0.1 + chance(3, N) ** 3), 2), name="depth"),
    "not months": pd.Index(200_100 + 100 * (K // 12) + K % 12),
    "half years": pd.Index(1890 + K / 2),
    "epoch": pd.Index(1_000_000_000 + 60 * K, name="time"),
    "packed months": dates("MS").strftime("%Y%m").astype(int),
    "packed days": dates("D").strftime("%Y%m%d").astype(int),
    "text of quarters": pd.Index([f"{2001 + k // 4}Q{k % 4 + 1}" for k in K]),
    "text of numbers": pd.Index(1890 + K).astype(str),
    "categories": pd.CategoricalIndex(dates("D").strftime("%Y-%m-%d")),
    "days first": dates("D").strftime("%d/%m/%Y"),
    "clock": dates("h").strftime("%m/%d/%y %I:%M %p"),
    "swapped": pd.to_datetime(dates("MS").strftime("%Y-%d-%m")),
}
# The samples that each fault leaves, in their order.
FAULTS = {
    "none": K,
    "one skip": np.delete(K, 50),
    "skips": np.delete(K, [20, 21, 33, 70, 71, 72, 100]),
    "long break": np.delete(K, range(25, 85)),
    "reversed": K[::-1],
    "shuffled and repeated": np.r_[K[:40], 41, 40, 42, 42, K[42:]],
    "stacked": np.r_[K[:60], K[:60]],
}
TIMES = "2001-02", "2001-01-20 12:00", "2003-04-29", "2005", "1950", "30 days", "1.5s", "3h", "20.5"
TIMES += "2021-03-10T15:00-04:00", np.timedelta64(3, "M"), np.datetime64("2001-03")


def step(x, **options):
    result = lsm.modwt(x, "haar", 1, **options)
    return {"step": [result.dt or 0.0], "unit": result.time_unit}


def uses_of_times(x):
    """The labels of a forecast, the samples that times stand for, and those that durations hold."""
    local = partial(lsm.local_wavelet_variance, x, "haar", 1)
    future = lsm.fit_arfima(x, (0, 0)).forecast(45).to_frame().index
    found = {"future": [str(label) for label in future[[0, 1, 2, 7, 20, -1]]]}
    for time in TIMES:
        found[str(time)] = attempt(lambda time=time: local(at=[time]).samples)
    found["own labels"] = attempt(lambda: local(at=x.index[[3, -1]]).samples)
    for period in "1 day", "1 week", "3h", "1 year":
        found[period] = attempt(lambda period=period: lsm.remove_cycles(x, period).periods)
    return {k: v["error"][-60:] if isinstance(v, dict) else v for k, v in found.items()}


def in_polars(x):
    return import_module("polars").DataFrame({"when": x.index.to_numpy(), "flow": x.to_numpy()})


def in_pyarrow(x):
    return import_module("pyarrow").table({"when": x.index.to_numpy(), "flow": x.to_numpy()})


def in_xarray(x):
    return xr.DataArray(x.to_numpy(), {"time": x.index.rename("time")}, ["time"])


def in_calendar(step, calendar):
    return xr.date_range("2001-01-01", periods=N, freq=step, calendar=calendar, use_cftime=True)


def like_input(x):
    returned = lsm.fractional_difference(x, 0.3, start="zero", like_input=True)
    values = returned["flow"] if hasattr(returned, "columns") else returned
    return {"type": type(returned).__name__, "values": np.asarray(values)}


def with_faults(index, hold=lambda x: x, faults=FAULTS):
    for fault in faults:
        rows = FAULTS[fault]
        yield fault, lambda rows=rows: step(hold(pd.Series(X[rows], index[rows])))


def indexes():
    for name, index in INDEXES.items():
        # Without the frequency that pandas remembers, as from a file.
        yield (
            name,
            partial(uses_of_times, pd.Series(X, index[list(K)] if name != "days" else index)),
        )
        yield from ((f"{name}, {fault}", call) for fault, call in with_faults(index))
    for name in "days", "years", "days first", "monthly periods":
        for places in [N - 1], [4, 9]:
            blanked = INDEXES[name].where(~np.isin(K, places))
            yield f"{name}, no time at {places}", partial(step, pd.Series(X, blanked))


def held_by(hold):
    for name in (
        "days",
        "working days",
        "lunch breaks",
        "mid-months",
        "events",
        "durations",
        "depths",
    ):
        yield from ((f"{name}, {fault}", call) for fault, call in with_faults(INDEXES[name], hold))
    blanked = INDEXES["days"].where(K != 7)
    yield "no time", lambda: step(hold(pd.Series(X, blanked)))
    yield "like input", lambda: like_input(hold(pd.Series(X, INDEXES["days"])))


def calendars():
    for step_, calendar in ("D", "360_day"), ("MS", "noleap"), ("ME", "julian"):
        index = in_calendar(step_, calendar)
        yield calendar, partial(uses_of_times, pd.Series(X, index))
        yield from ((f"{calendar}, {fault}", call) for fault, call in with_faults(index, in_xarray))


CELLS = [
    *("1,234", "0,5", "1,234,567.5", "1.234.567,5", "1 234", "\u22120.5", "(0.5)", "0.5-"),
    *("$5", "5 mm", "-", "missing", "2001-01-05", "1;2", "1.5,2.5", "3 4.5", "4.5", 1j, {}),
]
POSITIVE = np.round(X + 5, 2)


def read_csv(lines, **options):
    return pd.read_csv(io.StringIO("\n".join(lines)), **options)


def tables():
    for cell in CELLS:
        for row in 30, N - 5:
            cells = replaced(X.astype(object), row, cell)
            yield f"{cell} at {row}", partial(step, pd.DataFrame({"a": X, "b": cells}, 1890 + K))
        yield f"{cell} in a list", partial(step, cells.tolist())
    for name in "days", "years", "decimal years", "days first", "depths", "packed months":
        for heading in "date", "month", "a":
            table = pd.DataFrame({heading: INDEXES[name], "flow": X})
            yield f"column {heading} of {name}", partial(step, table)
    yield "column of months", partial(step, pd.DataFrame({"month": K % 12 + 1, "flow": X}))
    for count in 14, 15, N:
        for excess in 1, 1.0008, 1.0012:
            total = np.append(POSITIVE[:count], excess * POSITIVE[:count].sum())
            yield f"{excess} of the total of {count}", partial(step, pd.Series(total))
    for code in -999, -99, -9, 99, 9999, 1e20:
        for spread in 1, 2, 15, 25:
            yield f"code {code} beside {spread}", partial(step, replaced(spread * X, [5, 9], code))
    commas = [f"{value:.2f}".replace(".", ",") for value in POSITIVE]
    files = {
        "decimal commas": ["flow", *commas],
        "semicolons": ["year;flow", *map("{};{}".format, 1890 + K, commas)],
        "tabs": ["year\tflow", *map("{}\t{}".format, 1890 + K, X)],
        "line of units": ["year,flow", "yr,mm", *map("{},{}".format, 1890 + K, X)],
        "empty last row": ["year,flow", *map("{},{}".format, 1890 + K, X), ","],
    }
    for name, lines in files.items():
        yield name, partial(step, read_csv(lines))
        yield f"{name}, indexed", partial(step, read_csv(lines, index_col=0))
    wide = pd.DataFrame([X, -X], columns=INDEXES["days"])
    grid = xr.DataArray(wide.T.to_numpy(), dims=["time", "site"])
    yield "wide", partial(step, wide)
    yield "wide with a skip", partial(step, wide.iloc[:, FAULTS["one skip"]], axis=1)
    yield "time first", partial(step, grid)
    yield "unaligned", lambda: lsm.wavelet_covariance(grid.T, grid.T[:, ::-1].assign_coords(time=K))
