"""The driver's bookkeeping for each call. In Python it took a sixth of a call on a short series."""

from cpython.sequence cimport PySequence_GetItem

from numpy import ndarray


class Numbers(tuple):
    """A list of plain numbers that cannot change."""


cdef frozenset UNCHANGING = frozenset({str, bool, int, float, range, object, type(None), Numbers})


def frozen(option):
    """A short list or array of numbers in a form for which a plan can be kept."""
    if type(option) is ndarray and option.ndim == 1 and option.size <= 256:
        return Numbers(option.tolist()) if option.dtype.kind in "fi" else option
    if type(option) in (list, tuple) and all(type(one) in (int, float) for one in option):
        return Numbers(option)
    return option


def types_of(tuple options):
    """Their types, which keep 1 apart from True in a key. None if an option could change."""
    cdef list types = [type(option) for option in options]
    for kind in types:
        if kind not in UNCHANGING:
            return None
    return tuple(types)


cdef inline object shaped(values, tuple batch_shape):
    """A leading axis of rows in the batch's shape. A function is left to be called later."""
    if values is None or callable(values):
        return values
    if not batch_shape:
        return PySequence_GetItem(values, 0)
    return values.reshape(batch_shape + values.shape[1:])


cdef class Assembler:
    """Makes results of one `kind` from fits of one type.

    `shared` has the fields that follow from the plan. The three lists have a name and a place in
    the fit for each of its members that varies by row, that does so and is a square of the
    normalised rows, and that all rows share.
    """

    cdef object kind
    cdef dict shared
    cdef bint has_index
    cdef list arrays, by_row, squares, others

    def __init__(self, kind, dict shared not None, list by_row not None, list squares not None,
                 list others not None):
        self.kind, self.shared = kind, shared
        self.has_index = "index" in kind.__dataclass_fields__
        self.by_row, self.squares, self.others = by_row, squares, others
        self.arrays = [name for name, value in shared.items() if isinstance(value, ndarray)]

    def result(self, fit, series):
        """Each gets its own copy of the plan's arrays."""
        cdef dict fields = self.shared.copy()
        cdef tuple batch_shape = series.batch_shape
        fields.update(series.about)
        fields["missing"], fields["names"] = series.missing(), series.names
        if self.has_index:
            fields["index"] = series.index
        for name in self.arrays:
            fields[name] = fields[name].copy()
        for name, place in self.by_row:
            if fit[place] is not None:
                fields[name] = shaped(fit[place], batch_shape)
        if self.squares:
            arrays = [fit[place] for _, place in self.squares]
            if not getattr(fit, "is_unscaled", False):  # a fit may spare us that pass
                arrays = series.in_input_units(*arrays)
            for number, (name, _) in enumerate(self.squares):
                fields[name] = shaped(arrays[number], batch_shape)
        for name, place in self.others:
            fields[name] = fit[place]
        return self.kind._of(fields)
