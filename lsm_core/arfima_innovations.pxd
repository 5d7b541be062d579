from lsm_core.arfima_whitening cimport Data, Model, Whitener


cdef int find_residuals(Whitener* w, const Data* data, const Model* m, double mean,
                        double* out) except -1 nogil
