# Products of small real matrices that are stored by rows.
from scipy.linalg.cython_blas cimport dgemm

cdef enum:
    WORTH_BLAS = 200          # multiplications


cdef inline void multiply(
    double *out, const double *left, const double *right, int rows, int inner, int columns
) noexcept nogil:
    cdef int i, j, k
    cdef double one = 1, zero = 0, total
    if rows * inner * columns >= WORTH_BLAS:   # BLAS stores by columns, so it is given the transposed problem
        dgemm(
            b"N", b"N", &columns, &rows, &inner, &one, <double *>right, &columns, <double *>left, &inner,
            &zero, out, &columns,
        )
        return
    for i in range(rows):
        for j in range(columns):
            total = 0
            for k in range(inner):
                total += left[i * inner + k] * right[k * columns + j]
            out[i * columns + j] = total


cdef inline double squared_norm_of_product(
    double *room, const double *left, const double *right, int inner, int size
) noexcept nogil:
    """Of left^T right, where both have `inner` rows and `size` columns."""
    cdef double one = 1, zero = 0, total = 0
    cdef int index
    dgemm(b"N", b"T", &size, &size, &inner, &one, <double *>right, &size, <double *>left, &size, &zero, room, &size)
    for index in range(size * size):
        total += room[index] * room[index]
    return total
