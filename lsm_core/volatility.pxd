cdef class Measure:
    cdef const double[:, :, ::1] masses
    cdef Py_ssize_t cells, levels
    cdef tuple shape  # of a row's result
    cdef Py_ssize_t size

    cdef object of_rows(self, Py_ssize_t rows, const double* energies, const double* products)
    cdef bint of_row(self, const double* energy, const double* product, Py_ssize_t own,
                     double* work, double* out) noexcept nogil
