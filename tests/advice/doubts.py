"""Series that an estimator doubts or cannot take. The cases are written as in refusals.py."""


def switch(x, call, functions, truth, before=""):
    """The message names other functions, each of which is to find the truth."""
    return [(f"x = {x}; {call}", f"{before}`{name}`", "{}(x)", truth) for name in functions.split()]


def option(x, call, remedy, truth, wrong=""):
    return [(f"x = {x}; {call.format(wrong)}", remedy, call, truth)]


def mend(x, call, remedy, mended, truth):
    return [(f"x = {x}; {call}", remedy, mended, truth)]


def without_cycles(x, call, truth):
    return mend(x, call, "remove_cycles", f"x = {{}}(x).series; {call}", truth)


def differenced(x, call, remedy, truth):
    """A remedy in words takes the place of a comment."""
    return mend(x, call, remedy, f"x = np.diff(x); {call}  # {{}}", truth - 1)


ROBUST = "robust_memory"
SEASONAL, SHIFTED, SPIKED = "X + 2 * CYCLE", "X + 4 * (T > 900)", "put(X, 900, 90)"
GAPPY, AR = "holed(X)", "noise(0.1, 0.6, n=8000)"
ENVELOPE = "abs(signal.hilbert(filtered(noise(0, n=60000), (0.032, 0.048), 'band')))"
DIFFERENCES = "the differences of x over time, adding 1 to the estimate"

RANGES = [
    *switch("noise(1.2)", "local_whittle(x)", "exact_local_whittle wavelet_whittle", 1.2),
    *mend("noise(-0.7)", "local_whittle(x)", "Use `wavelet_whittle`.", "{}(x)", -0.7),
    *mend("noise(2.6)", "exact_local_whittle(x)", "wavelet_whittle(x, 'la8')", "{}", 2.6),
    *option("noise(1.6)", "wavelet_whittle(x, {})", "such as `'d4'`", 1.6, "'haar'"),
    *option("noise(-0.8)", "wavelet_whittle(x, {})", "such as `'d4'`", -0.8, "'haar'"),
    *option("noise(2.6)", "wavelet_whittle(x, {})", "such as `'la8'`", 2.6, "'d4'"),
    *differenced("noise(4.3)", "wavelet_whittle(x, 'la8')", DIFFERENCES, 4.3),
    *differenced("holed(noise(2.0))", "wavelet_whittle(x)", DIFFERENCES, 2.0),
    *differenced("noise(2.6)", "robust_memory(x)", "the differences of x for a high d", 2.6),
    *mend(
        "noise(-1.4)",
        "wavelet_whittle(x)",
        "the running sums of a stretch without gaps, taking 1 off",
        "wavelet_whittle(x.cumsum())  # {}",
        -0.4,
    ),
    *differenced("noise(1.2)", "fit_tv_arfima(x).curve()", "the differences of x over time", 1.2),
    *option("noise(1.2)", "tv_local_whittle(x, 0, {}).curve()", "differences=1", 1.2),
    *option(
        "noise(0.1)", "tv_local_whittle(x, 0, {}).curve()", "differences=0", 0.1, "differences=1"
    ),
    *option("X + T / 5", "dfa(x, {})", "order=2", 0.8),
    *switch("noise(1.0)", "level_shift_test(x)", ROBUST, 1.0),
    *switch("noise(1.7)", "hurst(x)", ROBUST, 1.7, ". "),
    *switch("X.cumsum()", "stationarity_test(x)", "exact_local_whittle", 1.3),
    *option(
        "noise(1.2, size=2)",
        "multivariate_memory(x, {})",
        "method='robust'",
        1.2,
        "method='fourier'",
    ),
    *option("X", "multifractal(x, {})", "summed=True", 0.8, "summed=False"),
    *(
        (
            "x = [X, X.cumsum()]; multifractal(x)",
            f"summed={each}",
            f"multifractal(x[{int(not each)}], {{}})",
            0.8,
        )
        for each in (True, False)
    ),
]
CAUSES = [
    *switch("X + np.sin(T / 2)", "wavelet_whittle(x)", ROBUST, 0.3),
    *switch("X + np.sin(T / 4)", "wavelet_regression(x)", ROBUST, 0.3),
    *switch("X + np.sin(T / 4)", "wavelet_regression(x, levels=range(3, 9))", ROBUST, 0.3),
    *switch(SEASONAL, "str(hurst(x))", ROBUST, 0.3),
    *switch("noise(0.2, -0.999)", "level_shift_test(x)", ROBUST, 0.2),
    *option("noise(0.2, -0.999)", "level_shift_test(x, {})", "prewhiten=False", 0.2),
    *switch(SHIFTED, "local_whittle(x)", ROBUST, 0.3),
    *switch(SPIKED, "wavelet_whittle(x)", ROBUST, 0.3),
    *switch(AR, "wavelet_whittle(x, levels=range(1, 8))", ROBUST, 0.1),
    *switch(
        "noise(0.3) + 1.5 * np.sin(T)", "local_memory(x)", f"robust_local_memory {ROBUST}", 0.3
    ),
    *switch(SHIFTED, "dfa(x)", ROBUST, 0.3),
    *switch(SEASONAL, "hurst(x)", ROBUST, 0.3),
    *switch(SPIKED, "hurst(x)", ROBUST, 0.3),
    *switch(SPIKED, "fit_arfima(x, (0, 0))", ROBUST, 0.3),
    *option("put(noise(0), 900, 90)", "wavelet_variance(x, 'haar', 1, {})", "spikes='auto'", 0.5),
    *mend(
        "noise(0) * np.sqrt(1 + 0.8 * np.sin(T / 80))",
        "local_wavelet_variance(x, 'haar', 1, window=200)",
        "use `wavelet_variance`",
        "{}(x, 'haar', 1)",
        0.5,
    ),
    *switch(AR, "fit_tv_arfima(x)", "robust_local_memory", 0.1),
    *without_cycles("X + 4 * CYCLE", "dfa(x)", 0.8),
    *without_cycles("X + 3 * np.sin(2 * T)", "wavelet_whittle(x)", 0.3),
    *mend(
        "X + 9 * np.sin(T / 2)",
        "evolutionary_spectrum(x)",
        "remove_cycles",
        "evolutionary_spectrum({}(x).series).spectrum.mean() / "
        "evolutionary_spectrum(X).spectrum.mean()",
        1,
    ),
    *mend(
        "put(X, 900, 300)",
        "local_coherence(x, put(Y, 900, 300))",
        "remove_cycles",
        "local_coherence(put(x, [*{}(x).findings[0].samples]), put(Y, 900)).coherence",
        "local_coherence(put(X, 900), put(Y, 900)).coherence",
    ),
    *mend(
        "X + 2 * (CYCLE + Y)",
        "fit_trend(x, regressors=CYCLE + Y)",
        "period=None",
        "fit_trend(x, regressors=CYCLE + Y, {}).effects.coefficients",
        2,
    ),
    *mend(
        "noise(0, n=4000) + 0.4 * (noise(0, n=4000, rng=1) * (noise(0, n=4000, "
        "rng=2) > 2.5)).cumsum()",
        "robust_memory(x)",
        "level_shift_test",
        "{}(x).pvalue < 0.01",
        1,
    ),
    *option(
        "simulate.tv_arfima(8000, 0.2, [lambda u: 1.2 * u - 0.6], rng=0)",
        "robust_local_memory(x, {})",
        'short_memory="local"',
        0.2,
    ),
    *option(
        "X + 200 * (T > 1000)",
        "spectral_slope(x, (0.0012, 0.16), peaks=None, {})",
        "spikes=None",
        1,
    ),
    *option(
        "noise(0, 0.95, n=20000)",
        "spectral_slope(x, (0.001, 0.08), peaks=None, {})",
        "knee=True",
        1,
    ),
    *mend(
        "noise(0, n=300, size=2, rng=2)[0].cumsum() + np.outer([1, 0], noise(0.4, n=300, rng=52))",
        "cointegration(x)",
        "method='fourier'",
        "cointegration(x, {}).rank",
        1,
    ),
    *without_cycles(SEASONAL, "level_shift_test(x)", 0.3),
    *without_cycles("X + np.sin(T)", "fit_tv_arfima(x).curve()", 0.3),
    *without_cycles("X.cumsum() + 30 * CYCLE", "multifractal(x)", 0.8),
    *option(SEASONAL, "fit_arfima(x, (0, 0), {})", "period='auto'", 0.3),
    *mend(
        SEASONAL,
        "fit_arfima(x, (0, 0))",
        "Add `#` to the option period",
        "fit_arfima(x, (0, 0), period={})",
        0.3,
    ),
    *mend(SHIFTED, "fit_trend(x)", "give `fit_trend` its date in steps", "{}(x, steps=[901])", 0.3),
    *option("X + 20 * (T / N) ** 2", "fit_trend(x, {})", "degree=#", 0.3),
    *(
        (
            f"x = {x}; robust_memory(x)",
            "np.log(x + np.where(x > 0, 0, np.nan))",
            "robust_memory({})",
            f"robust_memory({logs})",
        )
        for x, logs in [
            ("put(np.exp(X.cumsum() / 80), 9, 0)", "put(X.cumsum() / 80, 9)"),
            (
                "put(np.exp(FRAME.cumsum() / 80), FRAME > 3, 0)",
                "put(FRAME.cumsum() / 80, FRAME > 3)",
            ),
        ]
    ),
    *mend("simulate.fgn(600, 0.9, rng=17)", "hurst(x)", "kind=", "hurst(x, {}'noise')", 0.4),
    *mend(
        "[simulate.fgn(600, 0.9, rng=k) for k in (0, 17)]",
        "str(hurst(x))",
        "`kind=` for one",
        "hurst(x, {}'noise')",
        0.4,
    ),
    *mend(
        "filtered(noise(0.6, n=15000), 0.002, 'high')",
        "robust_memory(x)",
        "spectral_slope",
        "{}(x, (0.01, 0.1))",
        0.6,
    ),
    *(
        (f"x = {ENVELOPE}; {call}", "spectral_slope", "{}(x, (0.0002, 0.005))", 0)
        for call in ("robust_memory(x)", "dfa(x)")
    ),
    *option(
        "np.convolve(noise(0, 1.2, -0.99, n=300), [1, 1.9, 0.95], 'valid')",
        "fit_arfima(x, (2, 2), differences=0, {})",
        "method='exact'",
        0,
        "method='whittle'",
    ),
    *option(
        "X",
        "sparsity_test(x[:256], 3, (0, 0.5), {})",
        "calibration='normal'",
        "sparsity_test(x[:256], 3, (0, 0.5))",
        "calibration='bound'",
    ),
    *option(
        "X[:200]",
        "wavelet_variance(x, levels=5, {})",
        "interval='eta3'",
        "wavelet_variance(x, levels=5, interval=None)",
        "interval='multitaper'",
    ),
    *mend(
        "X",
        "local_whittle(x, n_frequencies=8)",
        "log_periodogram",
        "fit = {}(x, n_frequencies=8); fit.lower < 0.3 < fit.upper",
        1,
    ),
]
GAPS = [
    *switch(GAPPY, "modwt(x)", "wavelet_whittle local_memory", 0.3),
    *mend(
        GAPPY,
        "modwt(x)",
        "wavelet_variance",
        "{}(x, levels=3).variance / {}(X, levels=3).variance",
        1,
    ),
    *switch(GAPPY, "local_whittle(x)", "wavelet_whittle", 0.3),
    *switch("holed(simulate.fgn(N, 0.8, rng=0))", "dfa(x)", "wavelet_whittle hurst", 0.3),
    *switch(GAPPY, "level_shift_test(x)", f"{ROBUST} wavelet_whittle", 0.3),
    *switch(GAPPY, "tv_local_whittle(x)", "local_memory", 0.3),
    *switch(GAPPY, "fit_tv_arfima(x)", "local_memory", 0.3),
    *switch(GAPPY, "fit_arfima(x, method='whittle')", f"{ROBUST} wavelet_whittle", 0.3),
    *switch("put(noise(0.3, n=20000), slice(1000, -1000))", "hurst(x)", "wavelet_whittle", 0.3),
    *mend(
        f"[{GAPPY}, X]", "fit_arfima(x, method='whittle')", "or `robust_memory` for d", "{}(x)", 0.3
    ),
    *(
        (
            f"x = {GAPPY}; {name}(x)",
            "local_wavelet_variance",
            "{}(x, levels=2).variance / {}(X, levels=2).variance",
            1,
        )
        for name in ("evolutionary_spectrum", "stationarity_test")
    ),
    *option(GAPPY, "fit_arfima(x, (0, 0), {})", "method='exact'", 0.3, "method='whittle'"),
    *option(GAPPY, "wavelet_whittle(x, {})", "transform='modwt'", 0.3, "transform='dwt'"),
    *option(
        "[holed(X), holed(Y)]",
        "multivariate_memory(x, {})",
        "method='robust'",
        0.3,
        "method='fourier'",
    ),
    *option(
        "[put(X.cumsum() + Y, 9), X.cumsum()]",
        "cointegration(x, {}).rank",
        "method='robust'",
        1,
        "method='fourier'",
    ),
    *mend(
        "put(X, slice(900, 1000))",
        "OnlineMemory(window=1000).update(x).estimate()",
        "`local_memory(`kernel='exponential')",
        "{}x, kernel='exponential', window=1000, at=1)",
        0.3,
    ),
    *mend(
        GAPPY,
        "needs('lsmemory.compat.pyelw').LW().fit(x)",
        "lsmemory.wavelet_whittle",
        "{}(x)",
        0.3,
    ),
    *mend(
        GAPPY,
        "needs('lsmemory.compat.pywt').swt(x, 'db2', 3)",
        "lsmemory.wavelet_variance",
        "{}(x, levels=3).variance / {}(X, levels=3).variance",
        1,
    ),
]
LIMITS = [
    *mend(
        "[X, Y]",
        "needs('lsmemory.compat.pyelw').LW().fit(x)",
        "lsmemory.local_whittle",
        "{}(x)",
        0.3,
    ),
    *mend(
        "X[:999]",
        "needs('lsmemory.compat.pywt').swt(x, 'db2', 3)",
        "lsmemory.modwt",
        "imodwt({}(x, 'db2', 3))",
        "x",
    ),
    *mend(
        "X",
        "robust_local_memory(x, kernel='trailing')",
        "local_memory(x, kernel='trailing')",
        "{}",
        0.3,
    ),
    *switch("X", "robust_local_memory(x, kernel='trailing')", ROBUST, 0.3),
    *switch("X", "tv_local_whittle(x, 99)", "local_memory", 0.3),
    *mend("X", "fit_tv_arfima(x, d_degree=30)", "tv_local_whittle", "{}(x).curve()", 0.3),
    *option(
        "noise(0.3, size=12)",
        "multivariate_memory(x, {})",
        "method='robust'",
        0.3,
        "method='fourier', n_frequencies=5",
    ),
]
DOUBTS = RANGES + CAUSES + GAPS + LIMITS
