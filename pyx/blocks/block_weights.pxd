# The trace of a block's product, and the weight f with which the chain samples it.
from libc.math cimport fabs, ldexp, sqrt
from libc.stdint cimport int32_t

from arithmetic cimport Arithmetic
from block_products cimport Product, Workspace, count_product, set_decays
from block_tables cimport BlockInfo, BlockTables, Sector, at, plus_charge

cdef extern from *:
    const double ALMOST_ZERO "1e-60"   # stands in for a trace of zero, so that it can be divided out again
    const double NO_WEIGHT "1e-280"    # and this for a weight that vanishes or underflows

cdef struct Sampled:          # without the exponent
    double complex trace
    double modulus

cdef struct Weight:
    double modulus            # times 2^exponent, the sampled weight f
    int32_t exponent
    double complex phase      # the trace over f


cdef inline void count_overlap(Workspace *workspace, int rows, int width) noexcept nogil:
    workspace.work += 8 + rows * (0.5 + 0.025 * width * workspace.tables.number_size)


cdef inline double complex trace_of_columns(
    Workspace *workspace, const Sector *start, const Sector *inner, const Product *late, const Product *early,
    int first_column, int width,
) noexcept nogil:
    """Return Tr(late^+ D early) over some states of a sector, without the exponents. D has the workspace's decays."""
    cdef const int32_t *level_of = workspace.tables.level_of + inner.first_state
    cdef const char *left = at(&workspace.tables, late.matrices, start.place + first_column)
    cdef const char *right = at(&workspace.tables, early.matrices, start.place + first_column)
    cdef const Arithmetic *arithmetic = &workspace.arithmetic
    cdef double real = arithmetic.overlap(left, right, inner.size, start.pitch, width, workspace.decays, level_of)
    count_overlap(workspace, inner.size * (1 + workspace.tables.is_complex), width)
    if not workspace.tables.is_complex:
        return real
    return real + 1j * arithmetic.imaginary_overlap(
        left, right, inner.size, start.pitch, width, workspace.decays, level_of
    )


cdef inline double squares_of_product(
    Workspace *workspace, const Sector *start, int depth, const char *turned, const char *early
) noexcept nogil:
    cdef char *whole = workspace.scratch[1]
    workspace.arithmetic.multiply(whole, turned, early, start.columns, depth, start.pitch)
    count_product(workspace, start.columns, depth, start.columns)
    return workspace.arithmetic.dot(whole, whole, start.columns * start.pitch)


cdef inline double sector_norm(
    Workspace *workspace, const Sector *start, const Sector *inner, const Product *late, const Product *early
) noexcept nogil:
    """Return the Frobenius norm of late^+ D early."""
    cdef const BlockTables *tables = &workspace.tables
    cdef const char *right = at(tables, early.matrices, start.place)
    cdef char *turned = workspace.scratch[0]
    workspace.arithmetic.transpose(
        turned, at(tables, late.matrices, start.place), inner.size, start.columns,
        workspace.decays, tables.level_of + inner.first_state,
    )
    workspace.work += 10 + 0.6 * inner.size * start.columns
    cdef double squares = squares_of_product(workspace, start, inner.size, turned, right)
    if tables.is_complex:   # the imaginary part is the real part with i late in the place of late
        workspace.arithmetic.times_i(turned, start.columns * inner.density_pitch)
        squares += squares_of_product(workspace, start, inner.size, turned, right)
    return sqrt(squares)


cdef inline double decayed_norm(
    Workspace *workspace, const Sector *start, const Sector *inner, const Product *product
) noexcept nogil:
    """Return the Frobenius norm of sqrt(D) product. That of late times that of early bounds `sector_norm`."""
    cdef const char *matrix = at(&workspace.tables, product.matrices, start.place)
    cdef const int32_t *level_of = workspace.tables.level_of + inner.first_state
    count_overlap(workspace, inner.size, start.pitch)
    return sqrt(
        workspace.arithmetic.overlap(matrix, matrix, inner.size, start.pitch, start.pitch, workspace.decays, level_of)
    )


cdef inline double modulus_of(double complex number) noexcept nogil:
    return sqrt(number.real * number.real + number.imag * number.imag) if number.imag else fabs(number.real)


cdef inline double complex divisible(double complex phase) noexcept nogil:
    return phase if fabs(phase.real) + fabs(phase.imag) > ALMOST_ZERO else <double complex>ALMOST_ZERO


cdef inline double complex trace_of(
    Workspace *workspace, const BlockInfo *info, int lowest, int highest, const Product *late, const Product *early
) noexcept nogil:
    """Return Tr(late^+ D early) over those sectors, without the exponents. From an odd one, it is over the shadows."""
    cdef const Sector *sectors = workspace.tables.sectors + info.first_sector
    cdef const Sector *inner
    cdef double complex trace = 0
    while lowest <= highest:
        inner = &sectors[plus_charge(&workspace.tables, lowest, early.charge)]
        trace = trace + trace_of_columns(workspace, &sectors[lowest], inner, late, early, 0, sectors[lowest].pitch)
        lowest += workspace.tables.copies
    return trace


cdef inline double summed_norms(
    Workspace *workspace, const BlockInfo *info, int lowest, int highest, const Product *late, const Product *early,
    bint is_bound,
) noexcept nogil:
    """Return the sum of those sectors' norms, or else of bounds on them, which take no product."""
    cdef const Sector *sectors = workspace.tables.sectors + info.first_sector
    cdef const Sector *start
    cdef const Sector *inner
    cdef double total = 0
    while lowest <= highest:
        start, inner = &sectors[lowest], &sectors[plus_charge(&workspace.tables, lowest, early.charge)]
        if is_bound:
            total += decayed_norm(workspace, start, inner, late) * decayed_norm(workspace, start, inner, early)
        else:
            total += sector_norm(workspace, start, inner, late, early)
        lowest += workspace.tables.copies
    return total


cdef inline double floored(
    Workspace *workspace, const BlockInfo *info, int lowest, int highest, const Product *late, const Product *early,
    double modulus,
) noexcept nogil:
    """Return the modulus, or the floor's share of those sectors' norms if that is more. Mostly a bound tells."""
    cdef double floor = workspace.tables.floor
    if floor * summed_norms(workspace, info, lowest, highest, late, early, True) <= modulus:
        return modulus
    return max(modulus, floor * summed_norms(workspace, info, lowest, highest, late, early, False))


cdef inline Sampled weigh_parts(
    Workspace *workspace, const BlockInfo *info, int lowest, int highest, const Product *late, const Product *early
) noexcept nogil:
    """f is the sum of |trace| over the parts that the products have. Where norms give a floor, a part is a sector.

    A shadow is a part too, which counts with its share and adds nothing to the trace.
    """
    cdef const BlockTables *tables = &workspace.tables
    cdef const Sector *sectors = tables.sectors + info.first_sector
    cdef Sampled sampled = Sampled(0, 0)
    cdef double complex trace
    cdef int sector, column, stop
    cdef bint is_shadow
    cdef double modulus
    for sector in range(lowest, highest + 1):
        is_shadow = sector & (tables.copies - 1)
        column, stop = early.first_column, min(early.stop_column, sectors[sector].pitch)
        while column < stop:
            trace = trace_of_columns(
                workspace, &sectors[sector], &sectors[sector + early.charge], late, early,
                column, min(tables.part_width, stop - column),
            )
            modulus = modulus_of(trace)
            if tables.floors_by_norm:
                modulus = floored(workspace, info, sector, sector, late, early, modulus)
            if is_shadow:
                sampled.modulus += tables.shadow_floor * modulus
            else:
                sampled = Sampled(sampled.trace + trace, sampled.modulus + modulus)
            column += tables.part_width
    return sampled


cdef inline Sampled weigh_whole(
    Workspace *workspace, const BlockInfo *info, int lowest, int highest, const Product *late, const Product *early
) noexcept nogil:
    """f = max(|trace|, floor x size). The size is the sum of the sectors' |traces|, or of their norms.

    A history may respond to a field even if its product vanishes. So f is also at least a share of the trace of its
    *shadow*, the same history in a field.
    """
    cdef const BlockTables *tables = &workspace.tables
    cdef double complex part, trace = 0
    cdef double modulus, size = 0
    cdef int sector
    if tables.floors_by_norm:
        trace = trace_of(workspace, info, lowest, highest, late, early)
        modulus = floored(workspace, info, lowest, highest, late, early, modulus_of(trace))
    else:
        for sector in range(lowest, highest + 1):
            part = trace_of(workspace, info, sector, sector, late, early)
            trace, size = trace + part, size + modulus_of(part)
        modulus = max(modulus_of(trace), tables.floor * size)
    if tables.copies == 2:
        part = trace_of(workspace, info, lowest + 1, highest, late, early)
        modulus = max(modulus, tables.shadow_floor * modulus_of(part))
    return Sampled(trace, modulus)


cdef inline Weight weigh(
    Workspace *workspace, const BlockInfo *info, const Product *late, double duration, const Product *early
) noexcept nogil:
    """Return the sampled weight f of P = late^+ exp(-duration beta H) early.

    An observable's numerator need not vanish where the trace does, so f keeps such histories in the chain.
    """
    cdef const BlockTables *tables = &workspace.tables
    cdef int lowest = max(early.lowest, late.lowest), highest = min(early.highest, late.highest)
    cdef Sampled sampled
    if workspace.pin > 0:
        lowest = max(lowest, info.sector_count - tables.copies)
    elif workspace.pin < 0:
        highest = min(highest, tables.copies - 1)
    set_decays(workspace, info, duration)
    if tables.part_width:
        sampled = weigh_parts(workspace, info, lowest, highest, late, early)
    else:
        sampled = weigh_whole(workspace, info, lowest, highest, late, early)
    cdef double modulus = max(sampled.modulus, NO_WEIGHT)
    return Weight(modulus, early.exponent + late.exponent, sampled.trace * (1 / modulus))


cdef inline double ratio_of(Weight new, Weight old) noexcept nogil:
    if new.modulus <= NO_WEIGHT:   # not even from another such: it may have no sector left
        return 0
    if new.exponent == old.exponent:
        return new.modulus / old.modulus
    return ldexp(new.modulus / old.modulus, new.exponent - old.exponent)


cdef inline double scale_of(const Product *late, const Product *early, Weight weight) noexcept nogil:
    """Return the factor that turns a trace of their matrices into one over f."""
    if late.exponent + early.exponent == weight.exponent:
        return 1 / weight.modulus
    return ldexp(1 / weight.modulus, late.exponent + early.exponent - weight.exponent)
