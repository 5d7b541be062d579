"""What the checks for cycles, spikes, shifts and short memory add to calls on clean series."""

import pytest

import lsmemory as lsm
from lsmemory.memory.wavelet import _constant


@pytest.mark.filterwarnings(
    "ignore::lsmemory.MemoryRangeWarning", "always::lsmemory.PoorFitWarning"
)
@pytest.mark.parametrize(("power", "count"), [(10, 1000), (13, 400), (16, 200), (20, 16)])
def test_wavelet_whittle(race, power, count):
    """Over many series, so that the rare closer look is paid for too."""
    batch = lsm.simulate.arfima(2**power, 0.3, size=count, rng=power)

    def ours():
        return [lsm.wavelet_whittle(x).d for x in batch]

    def unchecked():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_constant, "note_departures", lambda *_: False)
            return ours()

    assert ours() == unchecked()
    race(
        f"{count} calls on 2^{power}",
        ours,
        "no checks",
        unchecked,
        target=("<=", 1.2),
        difference=0,
    )
