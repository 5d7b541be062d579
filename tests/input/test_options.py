"""Every option of every function takes an odd value properly, or refuses it in its own words."""

import inspect
import traceback
from functools import partial

import numpy as np
import pytest
from catalogue import FIELDS, X, name_of

import lsmemory as lsm

pytestmark = pytest.mark.filterwarnings("ignore::lsmemory.LsmemoryWarning")
NEVER_VALID = ["text", np.nan, np.inf, 1j, {"a": 1}, [np.nan], object()]
SOMETIMES_VALID = [None, True, -1, 0, 1, 1.5, 1e-300, 1e300, 10**30, 10**400, [], [[1]], [0.5, 1]]
FIT = lsm.tv_local_whittle(X, 1)
CALLS = [
    *(partial(f, x=X) for f in FIELDS if name_of(f) != "covariance_with_itself"),
    partial(lsm.wavelet_covariance, x=X, y=X[::-1]),
    *(partial(f, x=[X, X[::-1]]) for f in (lsm.multivariate_memory, lsm.cointegration)),
    partial(lsm.multivariate_memory([X, X[::-1]]).equality_test),
    partial(lsm.local_coherence, x=X, y=X[::-1]),
    partial(lsm.imodwt, w=lsm.modwt(X)),
    partial(lsm.wavelet_asymptotics, d=0.3),
    partial(lsm.autocorrelation_wavelet, wavelet="d4", level=2),
    partial(lsm.gram_matrix, wavelet="d4", levels=2),
    partial(lsm.OnlineMemory, window=200),
    *(partial(f, n=50, d=0.3) for f in (lsm.simulate.arfima, lsm.simulate.tv_arfima)),
    *(
        partial(getattr(lsm.simulate, f), n=50, hurst=0.7)
        for f in ("fgn", "fbm", "tv_fgn", "tv_fbm")
    ),
    partial(lsm.simulate.mrw, n=50, hurst=0.7, intermittency=0.03),
    partial(lsm.simulate.lsw, spectrum=[1, 2], n=50),
    *map(partial, [FIT.curve, FIT.constancy_test, FIT.residual_test]),
    partial(lsm.fit_arfima(X, (0, 0)).forecast, steps=2),
    partial(FIT.wald_test, R=[0, 1]),
    partial(FIT.bootstrap, n_resamples=39),
    partial(lsm.evolutionary_spectrum(X).local_autocovariance, max_lag=2),
]


def fault(call, name, value, must_refuse):
    try:
        call(**{name: value})
    except (TypeError, ValueError) as error:
        last = traceback.extract_tb(error.__traceback__)[-1]
        ours = "lsmemory" in last.filename and last.line.startswith("raise ")
        return None if ours and len(str(error)) < 400 else repr(error)[:200]
    except Exception as error:
        return repr(error)[:200]
    return "accepted" if must_refuse else None


@pytest.mark.parametrize("call", CALLS, ids=name_of)
def test_odd_values(call):
    faults = [
        f"{name}={value!r:.20}: {problem}"
        for name in inspect.signature(call).parameters
        for values in (NEVER_VALID, SOMETIMES_VALID)
        for value in values
        if (problem := fault(call, name, value, values is NEVER_VALID))
    ]
    assert not faults, "\n".join(faults)
