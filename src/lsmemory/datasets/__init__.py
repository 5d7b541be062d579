"""A few small public series, for examples and for trying things out.

Each loader returns a `Dataset`, which any estimator takes as it is; results then carry its
years or dates as their ``time``. The data are other people's work, and lsmemory's licence grants
no rights in them: each loader gives its credit and its terms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from lsmemory._result import frame
from lsmemory._typing import Floats

__all__ = ["Dataset", "co2", "nile", "treering"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Dataset:
    """An equally spaced series with its times and its credit.

    ``np.asarray(dataset)`` and ``dataset[a:b]`` give its values.

    Attributes
    ----------
    values : ndarray
        The measurements, with NaN for missing ones.
    time : ndarray
        Years, or dates.
    name, units, source : str
        What it is, and whom to credit.
    """

    values: Floats
    time: NDArray[Any]
    name: str
    units: str
    source: str

    def to_frame(self) -> Any:
        """A pandas DataFrame with one column, indexed by time."""
        return frame({"time": self.time}, {self.name: self.values})

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Iterator[float]:
        return iter(self.values)

    def __getitem__(self, key: Any) -> Any:
        return self.values[key]

    def __repr__(self) -> str:
        return (
            f"{self.name} ({self.units}): {len(self)} samples from {self.time[0]} to "
            f"{self.time[-1]}, {np.isnan(self.values).sum()} missing\nSource: {self.source}"
        )


def treering() -> Dataset:
    """Yearly ring widths of a bristlecone pine chronology at Methuselah Walk, California.

    Recorded by Donald A. Graybill in 1980; exported from ``treering`` in R 4.2.2.

    R states no terms for the measurements themselves. Its package ``datasets``, which holds them,
    is under the GPL, version 2 or later.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> rings = lsm.datasets.treering()
    >>> len(rings), int(rings.time[0]), int(rings.time[-1])
    (7980, -6000, 1979)
    """
    source = "Donald A. Graybill (1980), through the Time Series Data Library and R's datasets"
    return _load("treering", np.int64, "normalised ring width", source)


def nile() -> Dataset:
    """Yearly minimum level of the Nile at the Roda gauge near Cairo, 622 to 1284.

    From O. Toussoun, *Mémoire sur l'Histoire du Nil* (1925); exported from ``nile`` in
    Brandon Whitcher's R package waveslim 1.8.4.

    waveslim states no terms for the readings themselves, and is under the BSD 3-clause licence.

    Examples
    --------
    >>> import lsmemory as lsm
    >>> lsm.datasets.nile()[:3]
    array([1157., 1088., 1169.])
    """
    return _load("nile", np.int64, "cm", "O. Toussoun (1925), through R's waveslim")


def co2() -> Dataset:
    """Weekly atmospheric CO2 at Mauna Loa, March 1958 to December 2001, with 59 gaps.

    Measured by C. D. Keeling and T. P. Whorf, Scripps Institution of Oceanography; exported
    from ``statsmodels.datasets.co2``.

    statsmodels states that the data are in the public domain. Scripps offers its CO2 data under
    CC BY 4.0, so credit the Scripps Institution of Oceanography at UC San Diego.

    Examples
    --------
    >>> import numpy as np, lsmemory as lsm
    >>> int(np.isnan(lsm.datasets.co2().values).sum())
    59
    """
    source = "C. D. Keeling and T. P. Whorf (2004), through CDIAC and statsmodels"
    return _load("co2", "datetime64[D]", "ppm", source)


def _load(name: str, time_type: DTypeLike, units: str, source: str) -> Dataset:
    from importlib import resources

    lines = (resources.files(__name__) / f"{name}.csv").read_text("ascii").splitlines()
    time, values = zip(*(line.split(",") for line in lines[1:]), strict=True)
    return Dataset(
        values=np.array([float(value or "nan") for value in values]),
        time=np.array(time).astype(time_type),
        name=name,
        units=units,
        source=source,
    )
