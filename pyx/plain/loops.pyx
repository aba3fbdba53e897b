"""The plain sampler for vertices that leave a worm no choice: every loop is built, and flipped at random."""
from libc.stdint cimport uint32_t

from memory cimport address_of
from operator_string cimport Operator
from rng cimport Rng, random_bits

from signopt._kernels.plain cimport PlainChain

cdef double WORK_PER_OPERATOR = 5


cdef class LoopChain(PlainChain):
    cdef object loop_arrays
    cdef const uint32_t *turns       # by vertex: a loop that enters at `leg` leaves at `leg ^ turn`
    cdef const uint32_t *flipped     # by 4 vertex + leg: the vertex with those two legs flipped

    def __init__(self, tables, double beta, turns, flipped):
        super().__init__(tables, beta, 0)
        self.loop_arrays = turns, flipped
        self.turns = <const uint32_t *>address_of(turns, sizeof(uint32_t))
        self.flipped = <const uint32_t *>address_of(flipped, sizeof(uint32_t))

    cdef int update_legs(self, double fading) except -1 nogil:
        cdef Operator *operators = self.string.operators
        cdef Operator *op
        cdef Rng rng = self.rng
        cdef uint32_t index, start, leg, exit_side, flipped, size = self.string.size
        cdef bint flip
        for index in range(size):
            operators[index].note = self.turns[operators[index].vertex]
        # Legs 0 and 2 lie on the two loop segments of a vertex. `visit` has a bit for each leg.
        for index in range(2 * size):
            start = leg = 2 * index
            if operators[leg >> 2].visit >> (leg & 3) & 1:
                continue
            flip = random_bits(&rng) >> 63
            while True:
                op = &operators[leg >> 2]
                exit_side = (leg & 3) ^ op.note
                op.visit |= (1u << (leg & 3)) | (1u << exit_side)
                flipped = self.flipped[4 * op.vertex + (leg & 3)]
                op.vertex = flipped if flip else op.vertex
                leg = op.links[exit_side]
                if leg == start:
                    break
        self.rng = rng
        self.work += WORK_PER_OPERATOR * size
        return 0
