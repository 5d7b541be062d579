"""Against Percival and Walden, Wavelet Methods for Time Series Analysis.

The book's wavelet variances are those of the files WVAR/WV-*.dat in the WMTSA toolbox's data.
"""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import lsmemory as lsm

SERIES = {
    "ocean_shear": ("ocean_shear.csv", slice(None)),
    "nile_622_715": ("nile_minima_622_1284.csv", slice(94)),
    "nile_716_1284": ("nile_minima_622_1284.csv", slice(94, None)),
}


@pytest.mark.filterwarnings("ignore::lsmemory.UnreliableIntervalWarning")
@pytest.mark.parametrize(
    ("series", "wavelet", "interval"),
    [
        ("ocean_shear", "haar", None),
        ("ocean_shear", "d4", None),
        ("ocean_shear", "la8", None),
        ("ocean_shear", "d6", "eta1"),
        ("ocean_shear", "d6", "eta3"),
        ("nile_622_715", "haar", "eta3"),
        ("nile_716_1284", "haar", "eta3"),
    ],
)
def test_wavelet_variances(data_file, real_series, series, wavelet, interval):
    table = pd.read_csv(data_file("wmtsa_wavelet_variances.csv")).fillna({"edof_method": ""})
    table = table.set_index(["series", "filter", "edof_method"]).sort_index()
    rows = table.loc[(series, wavelet, interval or "")].sort_values("level")
    name, part = SERIES[series]
    v = lsm.wavelet_variance(real_series(name)[part], wavelet, rows["level"], interval=interval)
    assert_allclose(v.variance, rows["wvar"], rtol=1e-9)
    if interval:
        assert_allclose(v.dof, rows["edof"], rtol=1e-9)
        # The table's own chi-square quantiles are good to 0.1%.
        assert_allclose(v.lower, rows["lower95"], rtol=1e-3)
        assert_allclose(v.upper, rows["upper95"], rtol=1e-3)
