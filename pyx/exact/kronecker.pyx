"""A sum of Kronecker products A (x) B, applied to a vector without ever being stored.

The vector has a row for each state of the first half of the spins, and the states of the second half run along the
row. One element of an A and one B make a step: a row of the result gains that element times B times another row.
signopt._exact.products makes the steps.
"""
from libc.stdint cimport int32_t, int64_t

ctypedef fused number:
    double
    double complex

cdef enum:
    TARGET, SOURCE, FORM, FIRST, COUNT   # the columns of a step; FIRST and COUNT say which elements are B's

cpdef enum Form:
    IDENTITY, DIAGONAL, SPARSE


cdef inline void add_scaled(number *target, const number *source, number factor, int64_t count) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        target[index] = target[index] + factor * source[index]


cdef inline void add_diagonal(
    number *target, const number *source, number factor, const number *elements, int64_t count
) noexcept nogil:
    cdef int64_t index
    for index in range(count):
        target[index] = target[index] + factor * elements[index] * source[index]


cdef inline void add_sparse(
    number *target, const number *source, number factor, const number *elements, const int32_t *places, int64_t count
) noexcept nogil:
    """`places` holds each element's row and column."""
    cdef int64_t index
    cdef int32_t row
    for index in range(count):
        row = places[2 * index]
        target[row] = target[row] + factor * elements[index] * source[places[2 * index + 1]]


def add_product(
    number[::1] result,
    number[::1] vector,
    const int64_t[:, ::1] steps,
    number[::1] factors,
    number[::1] elements,
    const int32_t[:, ::1] places,
):
    """The steps are sorted by their target, which so stays in the cache."""
    cdef Py_ssize_t index
    cdef int64_t first, count
    cdef number *target
    cdef const number *source
    with nogil:
        for index in range(steps.shape[0]):
            target, source = &result[steps[index, <int>TARGET]], &vector[steps[index, <int>SOURCE]]
            first, count = steps[index, <int>FIRST], steps[index, <int>COUNT]
            if steps[index, <int>FORM] == IDENTITY:
                add_scaled(target, source, factors[index], count)
            elif steps[index, <int>FORM] == DIAGONAL:
                add_diagonal(target, source, factors[index], &elements[first], count)
            else:
                add_sparse(target, source, factors[index], &elements[first], &places[first, 0], count)
