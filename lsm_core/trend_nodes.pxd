from lsm_core.bands cimport Bands
from lsm_core.model_average cimport Posterior
from lsm_core.noise_fit cimport Noise
from lsm_core.trend_design cimport Design, Nodes
from lsm_core.workspace cimport Workspace


cdef struct Memory:
    double estimate, lower, upper


cdef int nodes_of_memory(Workspace space, const Design* design, const Bands* bands,
                         const Posterior* posterior, double lowest, double highest, double tail,
                         Nodes* nodes, Memory* memory) except -1 nogil
cdef int nodes_of_noise(Workspace space, const Design* design, const Bands* bands, Noise* noise,
                        Nodes* nodes) except -1 nogil
