# Measurements. A jet is a function of some x with its first two derivatives at x = 0. The weight is a product over
# blocks, so the product of the blocks' jets gives the derivatives of the weight, and no trace is ever divided out.
from libc.math cimport exp, fabs, log
from libc.stdint cimport int32_t, int64_t

from block_tables cimport BlockInfo, BlockTables, Sector
from histories cimport Bench, History, set_decays, time_after
from matrices cimport multiply

cdef struct Jet:
    double complex value, slope, curvature

cdef struct Slots:            # the operators O that are measured on one block
    int64_t count
    const int64_t *first_matrix
    double complex *values    # Tr(O P) / f


cdef inline Jet jet_product(Jet a, Jet b) noexcept nogil:
    return Jet(
        a.value * b.value,
        a.slope * b.value + a.value * b.slope,
        a.curvature * b.value + 2 * a.slope * b.slope + a.value * b.curvature,
    )


cdef inline int diagonal_of_row(const BlockTables *tables, int row) noexcept nogil:
    """In a complex model, an even row holds the real part of a diagonal element, and the next its imaginary part."""
    return row - row % 2 if tables.is_complex else row


cdef inline double complex unit_of_row(const BlockTables *tables, int row) noexcept nogil:
    if tables.is_complex and row % 2:
        return 1j
    return 1


cdef inline double decay_with_derivatives(
    Bench *bench, const BlockInfo *info, const Sector *rows, int columns, double duration, double *matrices
) noexcept nogil:
    """A row holds P, P' and P'' side by side. They are multiplied by exp(-(1 + x) duration beta H).

    Returns the sum of the moduli of P.
    """
    cdef int row, column, level
    cdef double decay, action, total = 0
    cdef double *value
    for row in range(rows.size):
        level = bench.tables.level_of[rows.first_state + row]
        decay, action = bench.decays[level], bench.beta * duration * bench.tables.levels[info.first_level + level]
        for column in range(columns):
            value = matrices + 3 * row * columns + column
            value[2 * columns] = decay * (value[2 * columns] - action * (2 * value[columns] - action * value[0]))
            value[columns] = decay * (value[columns] - action * value[0])
            value[0] *= decay
            total += fabs(value[0])
    return total


cdef inline double multiply_out(Bench *bench, const History *history, int sector) noexcept nogil:
    """Leaves in the first room the history's product from that sector, with its derivatives by ln beta.

    Returns the logarithm of its scale.
    """
    cdef const BlockTables *tables = &bench.tables
    cdef const Sector *sectors = tables.sectors + history.info.first_sector
    cdef int index, place, target, columns = sectors[sector].size
    cdef int32_t op
    cdef double duration, total, log_scale = 0
    for place in range(3 * columns * columns):
        bench.rooms[0][place] = place % (3 * columns + 1) == 0
    for index in range(history.size + 1):
        duration = (history.events[index].time if index < history.size else 1) - time_after(history.events, index)
        set_decays(bench, history.info, duration)
        total = decay_with_derivatives(bench, history.info, &sectors[sector], columns, duration, bench.rooms[0])
        if 1e-290 < total < 1e-20:
            log_scale += log(total)
            for place in range(3 * sectors[sector].size * columns):
                bench.rooms[0][place] /= total
        if index < history.size:
            op = history.events[index].op
            target = sector + tables.operators[op].charge
            multiply(
                bench.rooms[1], tables.elements + tables.matrix_at[tables.operators[op].first_matrix + sector],
                bench.rooms[0], sectors[target].size, sectors[sector].size, 3 * columns,
            )
            bench.work += 15 + 3 * sectors[sector].size * columns * (1 + 0.15 * sectors[target].size)
            bench.rooms[0], bench.rooms[1], sector = bench.rooms[1], bench.rooms[0], target
    return log_scale


cdef inline Jet measure_block(
    Bench *bench, const History *history, double complex *populations, Slots slots
) noexcept nogil:
    """The jet of Tr P / f in x, where beta becomes (1 + x) beta.

    With `populations`, by state, it also gives the diagonal of P / f in the basis of S^z.
    """
    cdef const BlockTables *tables = &bench.tables
    cdef const Sector *sectors = tables.sectors + history.info.first_sector
    cdef int index, sector, state, size, charge = 0, lowest = 0, highest = history.info.sector_count - 1
    cdef double complex traces[3]
    cdef const double *product
    cdef double scale
    for index in range(history.size):
        charge += tables.operators[history.events[index].op].charge
        lowest, highest = max(lowest, -charge), min(highest, history.info.sector_count - 1 - charge)
    traces[0] = traces[1] = traces[2] = 0
    for index in range(slots.count):
        slots.values[index] = 0
    for state in range(history.info.states if populations else 0):
        populations[sectors[0].first_state + state] = 0
    for sector in range(lowest, highest + 1):
        scale = exp(min(600, multiply_out(bench, history, sector) - history.log_weight))
        size, product = sectors[sector].size, bench.rooms[0]
        for index in range(3):
            for state in range(size):
                traces[index] += scale * unit_of_row(tables, state) * product[
                    (3 * state + index) * size + diagonal_of_row(tables, state)
                ]
        for index in range(slots.count):
            slots.values[index] += scale * trace_with(
                tables, tables.elements + tables.matrix_at[slots.first_matrix[index] + sector], product, size
            )
        if populations:
            set_populations(bench, &sectors[sector], scale, populations + sectors[sector].first_state)
    return Jet(traces[0], traces[1], traces[2])


cdef inline double complex trace_with(
    const BlockTables *tables, const double *matrix, const double *product, int size
) noexcept nogil:
    """Tr(matrix P), where a row of `product` holds P and its two derivatives."""
    cdef double complex trace = 0
    cdef double total
    cdef int row, inner
    for row in range(size):
        total = 0
        for inner in range(size):
            total += matrix[row * size + inner] * product[3 * inner * size + diagonal_of_row(tables, row)]
        trace += unit_of_row(tables, row) * total
    return trace


cdef inline void set_populations(
    Bench *bench, const Sector *sector, double scale, double complex *populations
) noexcept nogil:
    """The diagonal of V P V^T, where P is in the first room."""
    cdef const double *frame = bench.tables.elements + sector.frame
    cdef double *turned = bench.rooms[1]
    cdef int state, column, diagonal, size = sector.size
    cdef double total
    multiply(turned, frame, bench.rooms[0], size, size, 3 * size)
    for state in range(size):
        diagonal, total = diagonal_of_row(&bench.tables, state), 0
        for column in range(size):
            total += turned[3 * state * size + column] * frame[diagonal * size + column]
        populations[state] = scale * unit_of_row(&bench.tables, state) * total


cdef inline Jet diagonal_jet(const double complex *populations, const double *values, int states) noexcept nogil:
    """Of Tr(exp(x A) P) / f, for a diagonal operator A."""
    cdef Jet jet = Jet(0, 0, 0)
    cdef int state
    for state in range(states):
        jet.value += populations[state]
        jet.slope += populations[state] * values[state]
        jet.curvature += populations[state] * (values[state] * values[state])
    return jet
