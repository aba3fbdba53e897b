from libc.stdint cimport uint32_t

from operator_string cimport String
from relabelings cimport Relabelings
from rng cimport Rng
from tables cimport Phase, Tables
from worms cimport Worm

cdef struct Sample:
    Phase phase
    double order              # an estimator of n, the number of operators
    double order_pairs        # and of n (n - 1)

cdef struct WormTuning:       # sums over the thermalization, in which old sweeps fade
    double sweeps, operators, worms, steps


cdef class Observer:
    cdef int observe(self, PlainChain chain, Sample *sample, double *sums) except -1 nogil


cdef class PlainChain:
    cdef public Observer observer    # or None
    cdef public bint cools           # whether thermalization starts hot
    cdef object arrays, relabeling_arrays
    cdef Relabelings relabelings
    cdef Tables tables
    cdef String string
    cdef Rng rng
    cdef WormTuning tuning
    cdef double beta, steps_per_operator
    cdef double *bond_weights
    cdef Sample sample
    cdef double work

    cdef int update_diagonal(self, double beta) except -1 nogil
    cdef int update_legs(self, double fading) except -1 nogil
    cdef int try_relabelings(self, uint32_t last_worm) except -1 nogil
    cdef int accepts(self, Worm worm) except -1 nogil
    cdef int sweep(self, double beta, double fading, double *observed) except -1 nogil
    cdef uint32_t worms_per_sweep(self) noexcept nogil
