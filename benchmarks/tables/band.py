"""The slope over a band, beside fooof: in simulation, on real EEG, and through time."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import lsmemory as lsm
from tables.recordings import (
    BAND,
    as_measured,
    by_fooof,
    density_of,
    random_peaks,
    recording,
    with_spectrum,
)
from tables.shared import share

SEED = 2701  # not that of development
RUNS = 500
GLITCHES = [898, 10386, 11509, 13179]


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def with_gaps(x, is_missing):
    return np.where(is_missing, np.nan, x)


def as_epochs(x, rate, rng):
    """Two seconds of every six, each at a level of its own."""
    return x.reshape(30, -1)[:, : 2 * rate] + rng.normal(0, 10, (30, 1))


def with_filtered_faults(x, rate, rng):
    size = 50 * np.diff(x).std()
    x = x + size * (np.arange(len(x)) > rng.integers(len(x)))
    x[rng.choice(len(x), 3)] += size * rng.uniform(1, 10, 3)
    return signal.sosfiltfilt(signal.butter(4, 80, fs=rate, output="sos"), x)


CASES = {
    "0 to 3 peaks": {},
    **{f"{count} of them": {"peaks": count} for count in range(4)},
    "Peaks at 10 Hz and, broadly, at 20 Hz": {"peaks": [(10, 1.5, 1, True), (20, 5, 0.5, True)]},
    "High-passed, with mains and 3 glitches": {"change": as_measured},
    "The same, up to 80 Hz": {"change": as_measured, "band": (2, 80)},
    "A step and 3 glitches, and then low-passed": {"change": with_filtered_faults},
    "30 epochs of 2 s": {"seconds": 180, "change": as_epochs},
    "10 s": {"seconds": 10},
    "10 minutes": {"seconds": 600},
    "10% missing at random": {"change": lambda x, _, rng: with_gaps(x, rng.random(len(x)) < 0.1)},
    "1 s missing in every 5": {
        "change": lambda x, r, _: with_gaps(x, np.arange(len(x)) // r % 5 == 2)
    },
    "A knee at 6 Hz, 1 to 90 Hz": {"knee": 6.0, "band": (1, 90)},
    "2 to 20 Hz, which often ends in a peak": {"band": (2, 20)},
}


def band_slopes():
    yield [
        "recording",
        "bias",
        "RMSE",
        "covered",
        "half-width",
        "warned of",
        "fooof's RMSE",
        "ratio",
    ]
    for name, case in CASES.items():
        # Cases that differ only in what is done to a recording start from the same ones.
        rng, other = np.random.default_rng(SEED), np.random.default_rng(SEED + 1)
        band, knee, found = case.get("band", BAND), case.get("knee", 0.0), []
        for _ in range(RUNS):
            x, rate, exponent = recording(rng, case.get("seconds", 60), case.get("peaks"), knee)
            x = case["change"](x, rate, other) if "change" in case else x
            options = {"knee": bool(knee), "epochs": 0 if x.ndim > 1 else None}
            slope = lsm.spectral_slope(x, band, dt=f"{rate}Hz", **options)
            peer = np.nan if np.isnan(x).any() else by_fooof(x, rate, band, bool(knee))
            is_warned = any(slope.flags[k] for k in ("filter_edge", "noise_floor", "band_misfit"))
            errors = slope.exponent - exponent, peer - exponent
            found.append([*errors, slope.upper - slope.exponent, is_warned])
        ours, peers, widths, warned = np.transpose(found)
        beside = (
            "--"
            if np.isnan(peers).all()
            else (f"{rms(peers):.3f}", f"{rms(ours) / rms(peers):.2f}")
        )
        yield [
            *(name, f"{ours.mean():+.3f}", f"{rms(ours):.3f}", share(np.abs(ours) < widths)),
            *(f"{np.median(widths):.3f}", share(warned), *beside),
        ]


def band_edges():
    yield ["recording", "bias", "covered", "filter_edge", "noise_floor", "band_misfit"]

    def filtered(cut, kind):
        return lambda x, rate, *_: signal.sosfiltfilt(
            signal.butter(4, cut, kind, fs=rate, output="sos"), x
        )

    def floor(share_at_top):
        def change(x, rate, exponent, rng):
            return x + np.sqrt(share_at_top * 40**-exponent * rate / 2) * rng.standard_normal(
                len(x)
            )

        return change

    changes = {f"High-pass at {cut} Hz": filtered(cut, "high") for cut in (1, 2, 3)}
    changes |= {f"Low-pass at {cut} Hz": filtered(cut, "low") for cut in (70, 50, 40)}
    changes |= {f"White noise, {k:.0%} of the power at 40 Hz": floor(k) for k in (0.1, 0.3, 1)}
    for name, change in changes.items():
        rng, found = np.random.default_rng(SEED + 2), []
        for _ in range(RUNS // 2):
            x, rate, exponent = recording(rng)
            slope = lsm.spectral_slope(change(x, rate, exponent, rng), BAND, dt=1 / rate)
            flags = (slope.flags[k] for k in ("filter_edge", "noise_floor", "band_misfit"))
            found.append([slope.exponent - exponent, slope.lower < exponent < slope.upper, *flags])
        bias, *shares = np.transpose(found)
        yield [name, f"{bias.mean():+.3f}", *map(share, shares)]


def band_eeg():
    yield [
        "channel",
        "as it is",
        "glitches bridged",
        "fooof, bridged",
        "fooof, as it is",
        "2 to 30 Hz",
        "fooof, 2 to 30 Hz",
    ]
    raw = pd.read_csv(Path(os.environ["LSMEMORY_DATA"], "eeg_128hz.csv"), index_col=0).iloc[:, :4]
    bridged = raw.drop(GLITCHES).reindex(raw.index).interpolate()
    for name in raw:
        given = (raw, BAND), (bridged, BAND), (raw, (2, 30))
        slopes = (lsm.spectral_slope(x[name], band, dt="128Hz") for x, band in given)
        ours = [f"{slope.exponent:.2f} ± {slope.stderr:.2f}" for slope in slopes]
        given = (bridged, BAND), (raw, BAND), (bridged, (2, 30))
        peers = [f"{by_fooof(x[name].to_numpy(), 128, band):.2f}" for x, band in given]
        yield [name, *ours[:2], *peers[:2], ours[2], peers[2]]


def moving(exponents, peaks, strength, rate, rng):
    """The same noise through the filters of a few exponents, joined by lines. The peaks are there
    with a `strength` from 0 to 1."""
    knots, seed, n = np.linspace(0.6, 2.2, 17), rng.integers(2**32), len(exponents)

    def versions(own):
        made = [
            8 ** (k / 2) * with_spectrum(density_of(k, own), n, rate, np.random.default_rng(seed))
            if exponents.min() - 0.11 < k < exponents.max() + 0.11
            else np.zeros(n)
            for k in knots
        ]
        return np.sum(np.maximum(1 - np.abs(exponents - knots[:, None]) / 0.1, 0) * made, axis=0)

    return (
        versions(peaks)
        if strength is None
        else strength * versions(peaks) + (1 - strength) * versions([])
    )


def band_curves():
    yield ["exponent", "window", "RMSE", "pointwise", "simultaneous", "test rejects"]
    rate, u = 250, np.linspace(0, 1, 250 * 240)
    cases = [
        ("1.4", 1.4 + 0 * u, None, ["10s", "30s"]),
        ("1.4, with peaks that come and go", 1.4 + 0 * u, 1.0 * (np.sin(20 * u) > 0), ["10s"]),
        ("From 1 to 1.8", 1 + 0.8 * u, None, ["10s", "30s"]),
        ("1.4 ± 0.3, one wave", 1.4 + 0.3 * np.sin(2 * np.pi * u), None, ["10s", "30s"]),
    ]
    for number, (name, exponents, strength, windows) in enumerate(cases):
        rng = np.random.default_rng([SEED, number])
        x = [
            moving(exponents, random_peaks(rng, rng.integers(4)), strength, rate, rng)
            for _ in range(300)
        ]
        for window in windows:
            curve = lsm.local_spectral_slope(x, BAND, window=window, dt="250Hz")
            truth = exponents[curve.samples]
            yield [
                *(name, window, f"{rms(curve.exponent - truth):.3f}"),
                share((curve.lower < truth) & (truth < curve.upper)),
                share(((curve.band_lower < truth) & (truth < curve.band_upper)).all(axis=1)),
                share(curve.constancy_test().pvalue < 0.05),
            ]


TABLES = [band_slopes, band_edges, band_eeg, band_curves]
