# Two quantities whose mean is zero, and whose noise is much of the energy's. Adding them to E cancels that noise.
from libc.stdint cimport int32_t

from block_densities cimport Density, mean_in, set_density
from block_products cimport Bench, modulus_of
from block_tables cimport BlockTables, BlockVertex
from histories cimport Event, History
from single_vertices cimport REMOVE, is_single, offered_ratio

cdef enum:
    LARGEST_RATIO = 4         # of the weights with and without a vertex


cdef inline void set_insertion_ratios(
    Bench *bench, History *history, double time, Density *density, double complex *ratios
) noexcept nogil:
    """By operator: the ratio of traces that inserting it at that time would bring. Not a number if Tr P is zero."""
    cdef const BlockTables *tables = &bench.tables
    cdef int32_t op
    cdef double complex inverse = 1 / history.weight.phase
    set_density(bench, history, time, density)
    for op in range(history.info.first_operator, history.info.first_operator + history.info.operator_count):
        if tables.operators[op].charge == 0:
            ratios[op] = inverse * mean_in(
                bench, tables.sectors + history.info.first_sector, density, tables.operators[op].first_matrix
            )


cdef inline double complex insertion_rate(
    Bench *bench, History *histories, double time, Density *density, double complex *ratios
) noexcept nogil:
    """Of the single vertices, at that time, in units of 1 / beta."""
    cdef const BlockVertex *vertex
    cdef double complex ratio, rate = 0
    cdef int32_t index
    for index in range(bench.tables.block_count):
        set_insertion_ratios(bench, &histories[index], time, density, ratios)
    for index in range(bench.tables.insertable):
        vertex = &bench.tables.vertices[index]
        ratio = ratios[vertex.op[0]] * ratios[vertex.op[1]]
        if modulus_of(ratio) < <double>LARGEST_RATIO:
            rate = rate + ratio * (vertex.sign * vertex.weight * bench.beta)
    return rate


cdef inline bint has_modest_ratio(Bench *bench, History *histories, Event half) noexcept nogil:
    cdef const BlockVertex *vertex = &bench.tables.vertices[half.vertex]
    cdef double without = offered_ratio(bench, histories, Event(half.time, REMOVE, half.vertex)), within = 1
    cdef int side
    for side in range(2):
        without *= modulus_of(histories[vertex.block[side]].trial.weight.phase)
        within *= modulus_of(histories[vertex.block[side]].weight.phase)
    return within < <double>LARGEST_RATIO * without


cdef inline double complex insertion_balance(
    Bench *bench, History *histories, int times, double offset, Density *density, double complex *ratios
) noexcept nogil:
    """The rate at which single vertices could be inserted, averaged over so many times, less their number.

    Both terms count the same pairs of configurations, so both may leave out those with a large ratio.
    """
    cdef double complex balance = 0
    cdef int32_t block, index
    for index in range(times):
        balance = balance + insertion_rate(bench, histories, (index + offset) / times, density, ratios) * (1.0 / times)
    for block in range(bench.tables.block_count):
        for index in range(histories[block].size):
            if is_single(bench, histories[block].events[index], block):
                balance = balance - <double>has_modest_ratio(bench, histories, histories[block].events[index])
    return balance


cdef inline double isotropy_balance(const Bench *bench, const History *histories, double constant) noexcept nogil:
    """In an isotropic model, the vertices that move S^z carry twice the energy of the others and their constant."""
    cdef int32_t block, index, singles = 0, halves = 0
    for block in range(bench.tables.block_count):
        halves += histories[block].size
        for index in range(histories[block].size):
            singles += is_single(bench, histories[block].events[index], block)
    return singles - bench.beta * constant - 0.5 * (halves // 2 - singles)
