"""The plain chain, with its phase averaged over all histories of the clusters of a traced set.

That is the product of z_a over the set, times the phases of the operators that touch none of its clusters.
The sample is the mean of this over several sets.
"""
from libc.stdint cimport uint8_t, uint32_t
from libc.stdlib cimport free

from blocks cimport Blocks, allocate_blocks, block_of, blocks_from, mean_phase
from operator_string cimport Operator, resize
from tables cimport Bond, Phase, phase_product

from signopt._kernels.plain cimport PlainChain, Sample

cdef struct History:
    const double *product
    Phase z


cdef class TracedEstimatorChain(PlainChain):
    cdef object block_arrays
    cdef const uint8_t[:, ::1] members   # by set and site
    cdef Blocks blocks
    cdef History *histories              # by site
    cdef double *rooms                   # two blocks for each site

    def __init__(self, tables, double beta, double steps_per_operator, blocks, members, int most_lanes=8):
        super().__init__(tables, beta, steps_per_operator)
        self.block_arrays, self.members = blocks, members
        self.blocks = blocks_from(blocks, most_lanes)
        resize(<void **>&self.histories, self.tables.site_count * sizeof(History))
        allocate_blocks(&self.rooms, &self.blocks, 2 * self.tables.site_count)

    def __dealloc__(self):
        free(self.histories)
        free(self.rooms)

    cdef int trace_histories(self) except -1 nogil:
        cdef Operator *op
        cdef double *room
        cdef uint32_t index, side, site
        for site in range(self.tables.site_count):
            self.histories[site].product = self.blocks.identity
        for index in range(self.string.size):
            op = &self.string.operators[index]
            for side in range(2):
                site = self.tables.bonds[op.bond].site[side]
                room = self.rooms + 2 * site * self.blocks.length
                room += self.blocks.length * (room == self.histories[site].product)
                self.blocks.products.multiply(room, block_of(&self.blocks, op.vertex, side), self.histories[site].product)
                self.histories[site].product = room
        for site in range(self.tables.site_count):
            mean_phase(&self.blocks, self.histories[site].product, self.blocks.identity, &self.histories[site].z)
        return 0

    cdef Phase phase_with(self, const uint8_t *is_traced) noexcept nogil:
        cdef Phase phase = Phase(1, 0)
        cdef Bond bond
        cdef uint32_t index
        for index in range(self.tables.site_count):
            if is_traced[index]:
                phase = phase_product(phase, self.histories[index].z)
        for index in range(self.string.size):
            bond = self.tables.bonds[self.string.operators[index].bond]
            if not (is_traced[bond.site[0]] | is_traced[bond.site[1]]):
                phase = phase_product(phase, self.tables.phases[self.string.operators[index].vertex])
        return phase

    cdef int update_diagonal(self, double beta) except -1 nogil:
        cdef Phase phase, mean = Phase(0, 0)
        cdef uint32_t index, size, sets = self.members.shape[0]
        PlainChain.update_diagonal(self, beta)
        self.trace_histories()
        for index in range(sets):
            phase = self.phase_with(&self.members[index, 0])
            mean = Phase(mean.real + phase.real / sets, mean.imag + phase.imag / sets)
        # z_a depends on the diagonal operators, so these cannot be averaged out as well.
        size = self.string.size
        self.sample = Sample(mean, size, size * (size - 1.0))
        self.work += (2 * self.blocks.work + 2 * sets) * size + self.blocks.work * self.tables.site_count
        return 0
