"""Each block's whole density matrix at time 0, in a chain without sectors."""
from libc.stdint cimport int32_t

from block_tables cimport BlockTables, Sector
from signopt._kernels.measurement cimport Configuration, Measurement


cdef class Densities(Measurement):
    """Fill the caller's array, by block, as block_densities.pxd keeps them. The one sum is the sign of the vertices."""

    cdef double[:, :, ::1] matrices

    def __init__(self, matrices):
        self.width, self.reads_densities, self.matrices = 1, True, matrices

    cdef void read_density(self, Configuration *configuration, int32_t block) noexcept nogil:
        cdef const BlockTables *tables = &configuration.workspace.tables
        cdef const Sector *sector = &tables.sectors[tables.blocks[block].first_sector]
        cdef const char *numbers = configuration.density.transposed
        cdef int row, column, place
        cdef bint is_single = tables.number_size == sizeof(float)
        cdef double number
        for row in range(sector.size):
            for column in range(sector.size):
                place = sector.density_place + row * sector.density_pitch + column
                number = (<float *>numbers)[place] if is_single else (<double *>numbers)[place]
                self.matrices[block, row, column] = configuration.density.scale * number

    cdef int add_to(self, Configuration *configuration, double *sums) except -1 nogil:
        sums[0] = configuration.vertex_sign
