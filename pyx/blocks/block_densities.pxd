# A block's density matrix at one time: its history, cut open there, over its sampled weight f.
#
# It is kept as (D late) (D early)^T, with the products as real matrices. In a real model, that is its transpose. In a
# complex one, each element has four numbers: the real and imaginary part of late's row, times those of early's.
from libc.stdint cimport int32_t, int64_t

from arithmetic cimport Arithmetic
from block_products cimport Product, Workspace, count_product, set_decays
from block_tables cimport BlockInfo, BlockTables, Sector, at, plus_charge, reach_of
from block_weights cimport scale_of
from histories cimport EARLY, LATE, History, kept_product, place_of, time_after, time_before

cdef struct Density:
    char *transposed          # for each sector, at its `density_place`
    double scale              # it is this times those
    int32_t lowest, highest   # the sectors that it has


cdef inline void set_density(Workspace *workspace, History *history, double time, Density *density) noexcept nogil:
    cdef int32_t before = place_of(history, time)
    set_density_after(workspace, history, kept_product(workspace, history, EARLY, before), before, time, density)


cdef inline void set_density_after(
    Workspace *workspace, History *history, const Product *early, int32_t before, double time, Density *density
) noexcept nogil:
    """`early` stands for the product of the events before that time, of which there are so many."""
    cdef const BlockTables *tables = &workspace.tables
    cdef const Sector *sectors = tables.sectors + history.info.first_sector
    cdef int32_t after = history.size - before
    cdef const Product *late = kept_product(workspace, history, LATE, after)
    cdef const Sector *start
    cdef const Sector *inner
    cdef char *matrix
    cdef int sector, lowest = max(early.lowest, late.lowest), highest = min(early.highest, late.highest)
    density.lowest, density.highest = lowest + reach_of(tables, early.charge), highest + reach_of(tables, early.charge)
    density.scale = scale_of(late, early, history.weight)
    set_decays(workspace, history.info, time - time_after(history.events, before))
    for sector from lowest <= sector <= highest by tables.copies:
        start, inner = &sectors[sector], &sectors[plus_charge(tables, sector, early.charge)]
        workspace.arithmetic.transpose(
            workspace.scratch[0], at(tables, early.matrices, start.place), inner.size, start.columns,
            workspace.decays, tables.level_of + inner.first_state,
        )
        workspace.arithmetic.multiply(
            at(tables, density.transposed, inner.density_place), at(tables, late.matrices, start.place),
            workspace.scratch[0], inner.size, start.columns, inner.density_pitch,
        )
        count_product(workspace, inner.size, start.columns, inner.size)
        workspace.work += 10 + 0.6 * inner.size * start.columns
    set_decays(workspace, history.info, time_before(history, after) - time)
    for sector from density.lowest <= sector <= density.highest by tables.copies:
        inner, matrix = &sectors[sector], at(tables, density.transposed, sectors[sector].density_place)
        workspace.arithmetic.add_rows(
            matrix, 0, matrix, inner.size, inner.density_pitch, workspace.decays, tables.level_of + inner.first_state
        )


cdef inline double complex mean_in(
    Workspace *workspace, const BlockInfo *info, const Density *density, int64_t first_matrix
) noexcept nogil:
    """Return Tr(O density), for an operator that keeps to the sectors."""
    cdef const BlockTables *tables = &workspace.tables
    cdef const Sector *sectors = tables.sectors + info.first_sector
    cdef const Arithmetic *arithmetic = &workspace.arithmetic
    cdef const char *matrix
    cdef const char *transposed
    cdef double real = 0, imag = 0
    cdef int sector, row, size, pitch
    for sector from density.lowest <= sector <= density.highest by tables.copies:
        matrix = at(tables, tables.elements, tables.matrix_at[first_matrix + sector])
        transposed = at(tables, density.transposed, sectors[sector].density_place)
        size, pitch = sectors[sector].size, sectors[sector].density_pitch
        workspace.work += 5 + 0.025 * tables.number_size * size * pitch * (1 + tables.is_complex)
        real += arithmetic.dot(matrix, transposed, size * pitch)
        for row in range(0, size if tables.is_complex else 0, 2):
            imag += arithmetic.dot(at(tables, transposed, row * pitch), at(tables, matrix, (row + 1) * pitch), pitch)
            imag -= arithmetic.dot(at(tables, transposed, (row + 1) * pitch), at(tables, matrix, row * pitch), pitch)
    return density.scale * real + 1j * (density.scale * imag)


cdef inline void set_sector_populations(
    Workspace *workspace, const Sector *sector, const Density *density, double complex *populations
) noexcept nogil:
    """Fill in the diagonal of V density V^+, where V turns the eigenbasis into that of S^z.

    In a complex model, a state's population is the sum of what its two rows get.
    """
    cdef const BlockTables *tables = &workspace.tables
    cdef const char *frame = at(tables, tables.elements, sector.frame)
    cdef const char *turned
    cdef int row, size = sector.size, pitch = sector.density_pitch
    cdef double crossed
    workspace.arithmetic.multiply(
        workspace.scratch[0], frame, at(tables, density.transposed, sector.density_place), size, size, pitch
    )
    for row in range(size):
        turned = at(tables, workspace.scratch[0], row * pitch)
        populations[row] = density.scale * workspace.arithmetic.dot(turned, at(tables, frame, row * pitch), pitch)
        if tables.is_complex:
            crossed = density.scale * workspace.arithmetic.dot(turned, at(tables, frame, (row ^ 1) * pitch), pitch)
            populations[row] = populations[row] + 1j * (-crossed if row % 2 else crossed)


cdef inline void set_populations(
    Workspace *workspace, const BlockInfo *info, const Density *density, double complex *populations
) noexcept nogil:
    """Fill this block's part of an array over the states of all blocks."""
    cdef const Sector *sectors = workspace.tables.sectors + info.first_sector
    cdef int index
    for index in range(info.states):
        populations[sectors[0].first_state + index] = 0
    for index from density.lowest <= index <= density.highest by workspace.tables.copies:
        set_sector_populations(workspace, &sectors[index], density, &populations[sectors[index].first_state])
