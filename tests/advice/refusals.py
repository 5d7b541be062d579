"""Faults in the input and the options, whose remedies give exactly the clean answer.

A case is four things: code that provokes a message; the remedy as that message has it, with # for
any number; code that applies it, with {} for the remedy or for its part between backticks; and code
for the clean answer, or the true value of the estimate.
"""

W = "wavelet_whittle"
OF_X, OF_A, OF_FRAME = f"{W}(X)", f"{W}(A)", f"{W}(FRAME)"


def of_data(x, remedy, mended, clean=OF_X):
    return f"x = {x}; {W}(x)", remedy, mended, clean


def of_file(rows, remedy, clean=OF_X, given="index_col=0"):
    call = f"{W}(read(*rows, {given}"
    return f"rows = {rows}; {call}))", remedy, f"{call}, {{}}))", clean


def of_option(call, remedy, clean, wrong=""):
    """The call has {} where the remedy takes the place of what is wrong."""
    return call.format(wrong), remedy, call, clean


CODED = "x + np.where(x < #, np.nan, 0)"
COMMAS = "[s.replace('.', ',') for s in lines('{};{}', abs(X), T + 1000)]"
DATA = [
    of_data("put(X, 9, -999)", CODED, f"{W}({{}})", f"{W}(put(X, 9))"),
    of_data("put(A, DAYS[9], -99.99)", CODED, f"{W}({{}})", f"{W}(put(A, DAYS[9]))"),
    of_data(
        "np.ma.array(put(X, [9, 70], [-999, 50]), mask=T == 70)",
        CODED,
        f"{W}({{}})",
        f"{W}(put(X, [9, 70]))",
    ),
    of_data(
        "put(X, [9, 70], [-999, 9999])",
        "x + np.where((x < #) | (x > #), np.nan, 0)",
        f"{W}({{}})",
        f"{W}(put(X, [9, 70]))",
    ),
    of_file(
        "['t,a', *lines(values=put(X, [9, 70], [-99.99, 9999]))]",
        "na_values=[#, #]",
        f"{W}(put(A, DAYS[[9, 70]]))",
        "index_col=0, parse_dates=True",
    ),
    of_data("A.astype(str)", "astype(float)", f"{W}(x.{{}})", OF_A),
    of_data("FRAME.assign(c='ok')", "x = x.select_dtypes('number')", f"{{}}; {W}(x)", OF_FRAME),
    of_data("FRAME.reset_index()", "x = x.set_index('index')", f"{{}}; {W}(x)", OF_FRAME),
    of_data("pd.Series([*X, X.sum()])", "x = x.iloc[:-1]", f"{{}}; {W}(x)"),
    of_file(
        "['a', *(f'{1000 * v:_.2f}'.replace('.', ',').replace('_', '.') for v in X)]",
        "thousands='.' and decimal=','",
        given="sep=';'",
    ),
    of_file("['a', *(f'{1000 * v:,.0f}' for v in X)]", "thousands=','", given="sep=';'"),
    of_file(
        "['a', *(f'{v:.3f}'.replace('.', ',') for v in X + 9)]",
        "Pass `decimal=','` to read_csv if",
        given="sep=';'",
    ),
    of_data("needs('polars').LazyFrame(dict(a=X))", "x = x.collect()", f"{{}}; {W}(x)"),
    of_data("needs('polars').DataFrame(dict(year=T, a=X))", "x = x.drop('year')", f"{{}}; {W}(x)"),
    of_data(
        "needs('pyarrow').table(dict(year=T, a=X))", "x = x.drop_columns('year')", f"{{}}; {W}(x)"
    ),
    of_data(
        "pd.Series((100 * abs(X)).round(), (3 * Y).astype(int))",
        "x.reset_index(drop=True)",
        f"{W}({{}})",
        f"{W}(x.to_numpy())",
    ),
    of_file("['Nile,', '', ',', 't,a', *lines()]", "header=#", OF_A),
    of_file("['t,a', *lines(), 'Source,Cairo']", "nrows=#", OF_A),
    of_file(
        "['t,a', *lines(values=put(X.astype(str), 9, 'Ice'))]",
        "na_values=['Ice']",
        f"{W}(put(A, DAYS[9]))",
    ),
    of_file("['t,a', *lines()]", "index_col='t'", OF_A, "sep=','"),
    of_file(
        f"['t;a', *{COMMAS}]",
        "sep=';' and decimal=','",
        f"{W}(abs(pd.Series(X, pd.Index(T + 1000, name='t'))))",
    ),
    of_file(
        "['a', *[str(v).replace('.', ',') for v in abs(X)]]",
        "sep=';' and decimal=','",
        f"{W}(abs(X))",
        "header=0",
    ),
    of_data(
        f"read(*(rows := ['t;a', *{COMMAS}, '3000;Ice']), sep=';', index_col=0)",
        "add `na_values=['Ice']`",
        "read(*rows, sep=';', index_col=0, decimal=',', {}).a",
        "[*abs(X), np.nan]",
    ),
    (
        "months = pd.date_range('1850', periods=N, freq='MS').strftime('%d/%m/%Y'); "
        "rows = ['t,a', *lines(times=months)]; "
        f"{W}(read(*rows, index_col=0, parse_dates=True))",
        "dayfirst=True",
        f"{W}(read(*rows, index_col=0, parse_dates=True, {{}})).d",
        OF_X + ".d",
    ),
    *(
        (
            f"x, y = {pair}; wavelet_covariance(x, y)",
            "x, y = x.align(y, axis=0)",
            "{}; wavelet_covariance(x, y).covariance.ravel()",
            "wavelet_covariance(put(A, DAYS[-5:]), put(B, DAYS[:5])).covariance",
        )
        for pair in (
            "A[:-5], B[5:]",
            "A[:-5].to_frame(), B[5:].to_frame()",
            "A[:-5].to_frame(), B[5:]",
        )
    ),
    (
        "x, y = FRAME, FRAME[['b', 'a']]; wavelet_covariance(x, y)",
        "y[x.columns]",
        "wavelet_covariance(x, {})",
        "wavelet_covariance(x, x)",
    ),
    (
        "x = GRID; y = x.T; wavelet_covariance(x, y[::-1].T)",
        "lsmemory.xarray.apply",
        "{}(wavelet_covariance, x, y=y)['covariance']",
        "wavelet_covariance(x, x).covariance",
    ),
]
AXES = [
    of_option(f"{W}(FRAME.to_numpy(), {{}})", "axis=0", f"{W}([X, Y])"),
    of_option(
        "dwt(FRAME.to_numpy(), 'haar', 1, {}).smooth",
        "pass `axis=1`",
        "dwt(FRAME.to_numpy().tolist(), 'haar', 1, axis=1).smooth",
    ),
    of_option(f"{W}(X[:, None], {{}})", "as in `axis=0`", OF_X),
    of_option(f"{W}(GRID.T, {{}})", "axis=0", f"{W}(GRID)"),
    of_option(
        f"{W}(GRID.rename(place='time', time='z').drop_vars('z'), {{}})",
        "pass `axis=1`",
        f"{W}([X, Y])",
    ),
    (f"{W}(GRID.T)", "lsmemory.xarray.apply", f"{{}}({W}, GRID.T).d", f"{W}(GRID).d"),
    of_option(
        f"{W}(needs('polars').DataFrame(np.stack([X, Y])[:, :99], orient='row'), {{}})",
        "axis=1",
        f"{W}([X[:99], Y[:99]])",
    ),
    of_option(
        "wavelet_variance(needs('polars').DataFrame(X[:200].reshape(4, 50), "
        "orient='row'), 'haar', 1, interval=None, {})",
        "axis=0",
        "wavelet_variance(X[:200].reshape(4, 50).T.tolist(), 'haar', 1, interval=None, axis=1)",
    ),
    of_option(
        "spectral_slope(X.reshape(4, 1, -1), (0.02, 0.2), {})",
        "epochs=0",
        "spectral_slope(X.reshape(4, -1), (0.02, 0.2), epochs=0)",
        "epochs=2",
    ),
]
UNITS = [
    of_option("local_memory(X, at=['500D'], {})", "dt='1D'", "local_memory(A, at=DAYS[[500]])"),
    of_option(
        "local_memory(pd.Series(X[:999], T[:999] + 1000), at=['500 years'], {}).d",
        "dt='1 year'",
        "local_memory(X[:999], at=500 / 998).d",
    ),
    of_option("local_memory(X, window='500D', {})", "dt='1D'", "local_memory(A, window=500)"),
    of_option(
        "local_memory(X, window='500 years', {}).d", "dt='1 year'", "local_memory(X, window=500).d"
    ),
    of_option(
        "spectral_slope(X, ('5Hz', '50Hz'), {}).d", "dt='250Hz'", "spectral_slope(X, (0.02, 0.2)).d"
    ),
    of_option("spectral_slope(X, (5, 50), {}).d", "dt='250Hz'", "spectral_slope(X, (0.02, 0.2)).d"),
    (
        "spectral_slope(A, (5, 50))",
        "as periods",
        "spectral_slope(A, ('5D', '50D'))  # {}",
        "spectral_slope(A, (0.02, 0.2))",
    ),
    of_option("spectral_slope(X, ({}, 0.2))", "start the band at `#`", 0.3, 1e-4),
    of_option(
        "OnlineMemory(window='5s', {}).update(X).estimate().d",
        "dt='10ms'",
        "OnlineMemory(window=500).update(X).estimate().d",
    ),
    of_option(
        "fit_trend(X, {}).per('year').coefficients",
        "dt='1D'",
        "fit_trend(A).per('year').coefficients",
    ),
    (
        "local_memory(X, at=[0, 1999])",
        "Divide sample numbers by `len(x) - 1`",
        "x = X; local_memory(x, at=np.array([0, 1999]) / ({}))",
        "local_memory(X, at=[0, 1])",
    ),
    (
        "local_memory(X, at=3)",
        "np.linspace(0, 1, k)",
        "k = 3; local_memory(X, at={})",
        "local_memory(X, at=[0, 0.5, 1])",
    ),
    (
        "sparsity_test(X, 2, (500, 1000))",
        "Divide sample numbers by `len(x)`",
        "x = X; sparsity_test(x, 2, np.array([500, 1000]) / {}).statistic",
        "sparsity_test(A, 2, DAYS[[500, 999]]).statistic",
    ),
    (
        "local_memory(X, bandwidth=500)",
        "window=",
        "local_memory(X, {}500)",
        "local_memory(X, bandwidth=0.25)",
    ),
]
OPTIONS = [
    (
        "scales = [64, 8, 16, 8]; dfa(X, scales)",
        "np.unique(scales)",
        "dfa(X, {})",
        "dfa(X, [8, 16, 64])",
    ),
    (
        "scales = [8.2, 8.4, 15.9, 64]; dfa(X, scales)",
        "np.unique(np.round(scales))",
        "dfa(X, {})",
        "dfa(X, [8, 16, 64])",
    ),
    of_option(f"{W}(X, levels={{}})", "range(3, 8)", f"{W}(X, levels=[3, 4, 5, 6, 7])", "[]"),
    of_option(f"{W}(X, levels={{}})", "range(2, 6)", f"{W}(X, levels=[2, 3, 4, 5])", "[3]"),
    of_option("multifractal(X.cumsum(), {})", "levels=range(3, 8)", 0.8, "levels=[3, 4]"),
    of_option("multifractal(X.cumsum(), {})", "method='leaders'", 0.8, "method='p_leaders', p=1e3"),
    of_option(
        "modwt(X, {}).details[2:]", "levels=#", "modwt(X, levels=5).details[2:4]", "levels=[3, 4]"
    ),
    of_option(
        "wavelet_variance(put(X, 9), levels=4, interval={})",
        "Use `'multitaper'`",
        "wavelet_variance(put(X, 9), levels=4)",
        "'eta1'",
    ),
    of_option("fit_trend(X + 9 * (T > 800), steps={})", "Write `'auto'`", 0.3, "'Auto'"),
    (
        "needs('lsmemory.compat.pywt').swt(X, 'morl', 1)",
        "pywt.wavelist(kind='discrete')",
        "pywt = needs('pywt'); swt = needs('lsmemory.compat.pywt').swt; names = {}; "
        "swt(X, names[-1], 1)",
        "pywt.swt(X, names[-1], 1)",
    ),
    of_option(
        "local_memory(X, kernel=lambda z: {})",
        "np.maximum(1 - 2 * abs(z), 0)",
        0.3,
        "1 - 2 * abs(z)",
    ),
    of_option("fractional_difference(X.cumsum() + 1e4, 1, {})[1:]", "start='first'", "X[1:]"),
    of_option(
        "fractional_difference(X.cumsum() + 1e4, 1, {})", "start='zero'", "X + 1e4 * (T == 0)"
    ),
    (
        "spectrum = X[:512].reshape(2, -1); simulate.lsw(spectrum)",
        "np.maximum(spectrum, 0)",
        "simulate.lsw({}, rng=0)",
        "simulate.lsw(spectrum * (spectrum > 0), rng=0)",
    ),
    (
        "simulate.tv_fgn(N, 1.2)",
        "or `tv_arfima`",
        "robust_memory(simulate.{}(N, 1.2 - 1 / 2, rng=0))",
        0.7,
    ),
    (
        "ar = np.full((1, N), 0.5); simulate.arfima(N, 0, ar)",
        "tv_arfima",
        "signal.lfilter([1, -0.5], 1, simulate.{}(N, 0, ar, innovations=X))[1:]",
        "X[1:]",
    ),
    (
        "w = modwt(X); imodwt(w.details)",
        "`dataclasses.replace(w, details=`...)",
        "imodwt({}w.details * 0))",
        "mra(X).smooth",
    ),
]
FITS = "fits = fit_arfima([X, Y], (0, 0)); fits.summary()"
RESULTS = [
    (
        "curves = local_memory([X, *[Y] * 20]); curves.plot()",
        "plot(series=0)",
        "d = curves.{}.lines[0].get_ydata(); needs('matplotlib.pyplot').close(); d",
        "local_memory(X).d",
    ),
    (
        FITS,
        "summary(series=0)",
        "str(fits.{}).endswith(str(fit_arfima(X, (0, 0)).summary())[-300:])",
        1,
    ),
    (FITS, "to_frame()", "fits.{}.d", "fits.d"),
    (
        "fit = multivariate_memory(FRAME); fit.equality_test([0])",
        "equality_test([0, 1])",
        "fit.{}",
        "fit.equality_test()",
    ),
    (
        "fit = tv_local_whittle(X, 0); fit.constancy_test()",
        "constancy_test(order=3)",
        "fit.{}",
        "tv_local_whittle(X, 3).constancy_test()",
    ),
    of_option(
        "fit_tv_arfima(X, {}).constancy_test('sigma')",
        "sigma_degree=1",
        "fit_tv_arfima(X, sigma_degree=1).constancy_test('sigma')",
    ),
    (
        "x = X + T / 100; fit_trend(x, 0).trend_test()",
        "fit_trend(x, degree=1)",
        "100 * {}.coefficients[1]",
        1,
    ),
]
XARRAY = [
    (
        f"values = X; apply({W}, values)",
        "xarray.DataArray(values, dims=['time'])",
        f"apply({W}, {{}}).d",
        OF_X + ".d",
    ),
    (
        f"dataset = GRID.to_dataset(name='temperature'); apply({W}, dataset)",
        "dataset['temperature']",
        f"apply({W}, {{}}).d",
        OF_FRAME + ".d",
    ),
    (
        f"x = GRID.astype(str); apply({W}, x)",
        "astype(float)",
        f"apply({W}, x.{{}}).d",
        OF_FRAME + ".d",
    ),
    (
        f"x = GRID.rename(time='t'); apply({W}, x)",
        "dim=",
        f"apply({W}, x, {{}}'t').d",
        OF_FRAME + ".d",
    ),
    (f"apply({W}, GRID, axis=1)", "dim=", f"apply({W}, GRID, {{}}'time').d", OF_FRAME + ".d"),
    (
        f"data_array = GRID.chunk(time=999); apply({W}, data_array)",
        "data_array.chunk({'place': 'auto', 'time': -1})",
        f"apply({W}, {{}}).d",
        OF_FRAME + ".d",
    ),
    (
        "x = GRID.rename(place='level'); apply(wavelet_variance, x)",
        "rename({'level': 'input_level'})",
        "apply(wavelet_variance, x.{})['variance']",
        "wavelet_variance(GRID).variance",
    ),
    (
        "x = put(GRID, (0, 9)); apply(modwt, x)",
        "x.where(x.notnull().all(dim))",
        "dim = 'time'; apply(modwt, {})['smooth'][1]",
        "modwt(Y).smooth",
    ),
    (
        f"partial = functools.partial; apply(partial({W}, 'haar'), GRID)",
        f"partial({W}, wavelet='haar')",
        "apply({}, GRID).d",
        f"{W}(FRAME, 'haar').d",
    ),
    (
        "data_array, y = GRID[0, :-5], GRID[1, 5:]; apply(wavelet_covariance, data_array, y=y)",
        "xarray.align(data_array, y)",
        "x, y = {}; apply(wavelet_covariance, x, y=y)['covariance']",
        "wavelet_covariance(X[5:-5], Y[5:-5]).covariance",
    ),
    (
        "grid = GRID.assign_coords(place=[1, 2]); both = grid, grid[::-1] ** 2; "
        "apply(fit_trend, both[0], regressors=dict(y=both[1]))",
        "xarray.align",
        "x, y = {}(*both); apply(fit_trend, x, regressors=dict(y=y)).d",
        "[fit_trend(x, regressors=x**2).d for x in (A, B)]",
    ),
    (
        "apply(spectral_slope, GRID, band=('40D', '4D'), epochs=0)",
        "Call `spectral_slope`",
        "{}(GRID, ('40D', '4D'), epochs=0)",
        0.3,
    ),
]
REFUSALS = DATA + AXES + UNITS + OPTIONS + RESULTS + XARRAY
