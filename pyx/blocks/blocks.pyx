"""The block sampler: blocks are summed exactly, and the vertices between them sampled in continuous time."""
from libc.math cimport fabs, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free, qsort
from libc.string cimport memcpy

from block_tables cimport BlockInfo, BlockOperator, BlockTables, BlockVertex, Sector
from block_worms cimport BlockWorm, is_lucky, run_block_worm
from histories cimport (
    Bench,
    Event,
    History,
    accept_trial,
    begin_trial,
    destroy_history,
    forget_products,
    insert_event,
    product_length,
    remove_event,
    reserve_events,
    reweigh,
    set_identity,
    trial_log_ratio,
)
from jets cimport Jet, Slots, diagonal_jet, jet_product, measure_block
from memory cimport address_of, resize
from rng cimport Rng, random_count, random_uniform
from sums cimport SUM_COUNT, Sums, add_sample

import numpy as np

EVENT = np.dtype([("time", "f8"), ("op", "i4"), ("vertex", "i4")])

cdef double CANDIDATE_RATE = 0.5   # over a vertex's weight: about the ratio of traces that inserting it brings
cdef double STEPS_PER_VERTEX = 8   # of all worms in a sweep
cdef double ALMOST_ZERO = 1e-60    # stands in for a trace of zero, so that it can be divided out again
cdef int64_t PINNED_SWEEPS = 20
cdef enum:
    INSERT = 0
    REMOVE = 1

cdef struct Tuning:                # sums over the thermalization, in which old sweeps fade
    double sweeps, vertices, worms, steps


cdef int by_time(const void *first, const void *second) noexcept nogil:
    return ((<Event *>first).time > (<Event *>second).time) - ((<Event *>first).time < (<Event *>second).time)


cdef class BlockChain:
    """One Markov chain. It starts with no vertices; `restore` gives it its random generator."""

    cdef public int start_pin                 # 1 or -1 if thermalization begins with all spins up or down
    cdef object arrays
    cdef Bench bench
    cdef History *histories
    cdef BlockWorm worm
    cdef Rng rng
    cdef Tuning tuning
    cdef double energy_offset
    cdef const double[::1] insertion_sums     # of the weights of the first vertices, which can be inserted alone
    cdef Event *offers                        # each has INSERT or REMOVE as its `op`
    cdef size_t offer_capacity
    cdef const double[:, ::1] diagonals       # by operator and state; their means and squares are measured
    cdef const int64_t[:, ::1] destinations   # by operator: its column, and whether it is squared
    cdef const int64_t[::1] slots, first_slot
    cdef const int64_t[:, ::1] products       # a column and two slots
    cdef double complex[::1] populations
    cdef double complex[::1] slot_values      # each over its block's trace; one more stays 1
    cdef int column_count

    def __init__(self, tables, double temperature, double window, uint64_t most_steps):
        cdef int32_t block, count = len(tables.blocks)
        cdef size_t longest = 0
        self.arrays = tables, np.zeros(count, np.uint8), np.zeros(count, np.int32)
        self.bench.tables = BlockTables(
            block_count=count,
            is_complex=tables.is_complex,
            floors_by_norm=tables.floors_by_norm,
            floor=tables.floor,
            blocks=<const BlockInfo *>address_of(tables.blocks, sizeof(BlockInfo)),
            sectors=<const Sector *>address_of(tables.sectors, sizeof(Sector)),
            levels=<const double *>address_of(tables.levels, sizeof(double)),
            level_of=<const int32_t *>address_of(tables.level_of, sizeof(int32_t)),
            operators=<const BlockOperator *>address_of(tables.operators, sizeof(BlockOperator)),
            matrix_at=<const int64_t *>address_of(tables.matrix_at, sizeof(int64_t)),
            elements=<const double *>address_of(tables.elements, sizeof(double)),
            vertices=<const BlockVertex *>address_of(tables.vertices, sizeof(BlockVertex)),
            ends=<const int32_t *>address_of(tables.ends, sizeof(int32_t)),
        )
        self.bench.beta, self.energy_offset = 1 / temperature, tables.energy_offset
        self.insertion_sums = np.cumsum([0.0, *tables.vertices["weight"][:tables.insertable]])
        self.diagonals, self.destinations = tables.diagonals, tables.destinations
        self.slots, self.first_slot, self.products = np.append(tables.slots, 0), tables.first_slot, tables.products
        self.slot_values = np.ones(len(self.slots), complex)
        self.column_count = tables.column_count
        self.populations = np.zeros(len(tables.level_of), complex)

        self.histories = <History *>calloc(count, sizeof(History))
        if self.histories == NULL:
            raise MemoryError
        for block in range(count):
            self.histories[block].info = &self.bench.tables.blocks[block]
            reserve_events(&self.histories[block], 2)
            set_identity(&self.bench.tables, self.histories[block].info, self.histories[block].products[0])
            set_identity(&self.bench.tables, self.histories[block].info, self.histories[block].products[1])
            longest = max(longest, product_length(self.histories[block].info))
        resize(<void **>&self.bench.decays, longest * sizeof(double))
        for block in range(3):
            resize(<void **>&self.bench.rooms[block], 3 * longest * sizeof(double))

        self.worm.bench, self.worm.histories, self.worm.rng = &self.bench, self.histories, &self.rng
        self.worm.window, self.worm.most_steps = min(0.5, window * temperature), most_steps
        self.worm.opening = tables.opening
        self.worm.is_saved = <uint8_t *>address_of(self.arrays[1], sizeof(uint8_t))
        self.worm.saved_blocks = <int32_t *>address_of(self.arrays[2], sizeof(int32_t))

    def __dealloc__(self):
        cdef int32_t index
        for index in range(self.bench.tables.block_count if self.histories else 0):
            destroy_history(&self.histories[index])
        for index in range(3):
            free(self.bench.rooms[index])
        free(self.bench.decays)
        free(self.histories)
        free(self.offers)

    cdef int64_t vertex_count(self) noexcept nogil:
        cdef int64_t halves = 0
        cdef int32_t block
        for block in range(self.bench.tables.block_count):
            halves += self.histories[block].size
        return halves // 2

    cdef int32_t draw_vertex(self) noexcept nogil:
        cdef int32_t low = 0, high = self.insertion_sums.shape[0] - 1, middle
        cdef double point = random_uniform(&self.rng) * self.insertion_sums[high]
        while high - low > 1:
            middle = (low + high) // 2
            if self.insertion_sums[middle] <= point:
                low = middle
            else:
                high = middle
        return low

    cdef int64_t collect_offers(self) except -1 nogil:
        """A Poisson number of candidates, and every vertex that could be removed, in the order of their times."""
        cdef int32_t block, insertable = self.insertion_sums.shape[0] - 1
        cdef int64_t index
        cdef int64_t count = random_count(&self.rng, CANDIDATE_RATE * self.bench.beta * self.insertion_sums[insertable])
        cdef size_t most = count + self.vertex_count() + 1
        cdef Event event
        if most > self.offer_capacity:
            self.offer_capacity = 2 * most
            resize(<void **>&self.offers, self.offer_capacity * sizeof(Event))
        for index in range(count):
            event.time = random_uniform(&self.rng)
            self.offers[index] = Event(event.time, INSERT, self.draw_vertex())
        for block in range(self.bench.tables.block_count):
            for index in range(self.histories[block].size):
                event = self.histories[block].events[index]
                if event.vertex < insertable and self.bench.tables.vertices[event.vertex].block[0] == block:
                    self.offers[count] = Event(event.time, REMOVE, event.vertex)
                    count += 1
        qsort(self.offers, count, sizeof(Event), by_time)
        return count

    cdef int update_vertices(self) except -1 nogil:
        """Going through time in order, each offer finds the products before and after it ready."""
        cdef int64_t index
        cdef const BlockVertex *vertex
        cdef History *history
        cdef Event offer
        cdef double log_ratio
        cdef int side
        for index in range(self.collect_offers()):
            offer = self.offers[index]
            vertex = &self.bench.tables.vertices[offer.vertex]
            log_ratio = log(CANDIDATE_RATE) if offer.op == REMOVE else -log(CANDIDATE_RATE)
            for side in range(2):
                history = &self.histories[vertex.block[side]]
                begin_trial(history)
                if offer.op == REMOVE:
                    remove_event(history, offer.time)
                else:
                    insert_event(history, Event(offer.time, vertex.op[side], offer.vertex))
                log_ratio += trial_log_ratio(&self.bench, history)
            if is_lucky(&self.rng, log_ratio):
                for side in range(2):
                    accept_trial(&self.histories[vertex.block[side]])
        return 0

    cdef int run_worms(self, double fading) except -1 nogil:
        """With `fading` above 0, tune their number."""
        cdef Tuning old = self.tuning
        cdef int64_t _, steps = 0, worms = 1
        if old.steps:
            worms += <int64_t>(
                STEPS_PER_VERTEX * (old.vertices / old.sweeps + self.bench.tables.block_count) * old.worms / old.steps
            )
        for _ in range(worms):
            steps += run_block_worm(&self.worm)
        if fading > 0:
            self.tuning = Tuning(
                (1 - fading) * old.sweeps + 1,
                (1 - fading) * old.vertices + self.vertex_count(),
                (1 - fading) * old.worms + worms,
                (1 - fading) * old.steps + steps,
            )
        return 0

    cdef double log_weight(self) noexcept nogil:
        """Of the blocks."""
        cdef double total = 0
        cdef int32_t block
        for block in range(self.bench.tables.block_count):
            reweigh(&self.bench, &self.histories[block])
            total += self.histories[block].log_weight
        return total

    cdef int sweep(self, double fading) except -1 nogil:
        self.bench.work = 0
        self.set_beta(self.bench.beta)   # as after a restart, so that not even the work depends on those
        self.log_weight()
        self.update_vertices()
        return self.run_worms(fading)

    def thermalize(self, int64_t done, int64_t sweeps, int64_t total):
        cdef int64_t index
        with nogil:
            for index in range(done, done + sweeps):
                self.bench.pin = self.start_pin if index < min(PINNED_SWEEPS, total // 2) else 0
                self.sweep(min(0.5, 10.0 / total))
            self.bench.pin = 0

    def advance(self, int64_t sweeps):
        cdef int64_t _
        with nogil:
            for _ in range(sweeps):
                self.sweep(0)

    cdef double vertex_sign(self) noexcept nogil:
        cdef const BlockVertex *vertex
        cdef int32_t block, index
        cdef double sign = 1
        for block in range(self.bench.tables.block_count):
            for index in range(self.histories[block].size):
                vertex = &self.bench.tables.vertices[self.histories[block].events[index].vertex]
                sign *= vertex.sign if vertex.block[0] == block else 1
        return sign

    cdef Jet measured(self, int32_t block) noexcept nogil:
        """Its jet by beta. This also fills its populations and slots."""
        cdef int64_t index, first = self.first_slot[block]
        cdef Slots slots = Slots(self.first_slot[block + 1] - first, &self.slots[first], &self.slot_values[first])
        cdef double complex *populations = &self.populations[0] if self.diagonals.shape[0] else NULL
        cdef Jet jet = measure_block(&self.bench, &self.histories[block], populations, slots)
        if fabs(jet.value.real) + fabs(jet.value.imag) < ALMOST_ZERO:
            jet.value = ALMOST_ZERO
        for index in range(slots.count):
            slots.values[index] /= jet.value
        return jet

    cdef void add_products(self, double *sums, double complex phase) noexcept nogil:
        cdef int64_t row
        for row in range(self.products.shape[0]):
            sums[self.products[row, 0]] += (
                phase * self.slot_values[self.products[row, 1]] * self.slot_values[self.products[row, 2]]
            ).real

    cdef double complex add_energy(self, Sums *sums, double sign) noexcept nogil:
        """H and H^2 are the first two derivatives of the weight by -beta. The k vertices bring beta^k.

        Returns the weight over the sampled one.
        """
        cdef double count = self.vertex_count(), offset = self.energy_offset, temperature = 1 / self.bench.beta
        cdef Jet jet = Jet(sign, sign * count, sign * count * (count - 1))
        cdef int32_t block
        for block in range(self.bench.tables.block_count):
            jet = jet_product(jet, self.measured(block))
        cdef double s = jet.value.real if fabs(jet.value.real) > ALMOST_ZERO else ALMOST_ZERO
        cdef double energy = offset - temperature * jet.slope.real / s
        add_sample(sums, s, energy, offset * (2 * energy - offset) + temperature * temperature * jet.curvature.real / s)
        sums.s_imag += jet.value.imag
        sums.operators += count
        return jet.value

    cdef void add_diagonals(self, double *sums, double sign) noexcept nogil:
        cdef const BlockInfo *info
        cdef int32_t row, block, first
        cdef Jet jet
        for row in range(self.diagonals.shape[0]):
            jet = Jet(sign, 0, 0)
            for block in range(self.bench.tables.block_count):
                info = &self.bench.tables.blocks[block]
                first = self.bench.tables.sectors[info.first_sector].first_state
                jet = jet_product(jet, diagonal_jet(&self.populations[first], &self.diagonals[row, first], info.states))
            sums[self.destinations[row, 0]] += jet.curvature.real if self.destinations[row, 1] else jet.slope.real

    def measure(self, int64_t sweeps, double[::1] sums):
        cdef int64_t _
        cdef double sign
        if sums.shape[0] != SUM_COUNT + self.column_count:
            raise ValueError("the sums do not match the columns")
        cdef Sums *named = <Sums *>&sums[0]
        with nogil:
            for _ in range(sweeps):
                self.sweep(0)
                sign = self.vertex_sign()
                self.add_products(&sums[0] + SUM_COUNT, self.add_energy(named, sign))
                self.add_diagonals(&sums[0] + SUM_COUNT, sign)
                named.work += self.bench.work

    cdef void set_beta(self, double beta) noexcept nogil:
        cdef int32_t block
        self.bench.beta = beta
        for block in range(self.bench.tables.block_count):
            forget_products(&self.histories[block])

    def log_weight_at(self, double temperature):
        cdef double own_beta = self.bench.beta, here = self.log_weight()
        self.set_beta(1 / temperature)
        cdef double there = self.log_weight()
        self.set_beta(own_beta)
        return there - here - self.vertex_count() * log(own_beta * temperature)

    def exchange(self, BlockChain other):
        mine, theirs = self.events(), other.events()
        self.set_events(*theirs)
        other.set_events(*mine)

    def events(self):
        """How many each block has, and all of them, block after block."""
        cdef int32_t block
        sizes = np.array([self.histories[block].size for block in range(self.bench.tables.block_count)], np.int32)
        events = np.empty(sizes.sum(), EVENT)
        cdef Event *next_event = <Event *>address_of(events, sizeof(Event))
        for block in range(self.bench.tables.block_count):
            memcpy(next_event, self.histories[block].events, self.histories[block].size * sizeof(Event))
            next_event += self.histories[block].size
        return sizes, events

    def set_events(self, const int32_t[::1] sizes, events):
        """The caller has checked that they fit the tables."""
        cdef const Event *next_event = <const Event *>address_of(events, sizeof(Event))
        cdef int32_t block
        for block in range(self.bench.tables.block_count):
            reserve_events(&self.histories[block], sizes[block])
            memcpy(self.histories[block].events, next_event, sizes[block] * sizeof(Event))
            self.histories[block].size = sizes[block]
            next_event += sizes[block]
        self.set_beta(self.bench.beta)

    def snapshot(self):
        """The arguments of `restore`."""
        return (
            np.array([self.rng.a, self.rng.b, self.rng.c, self.rng.counter], np.uint64),
            np.array([self.tuning.sweeps, self.tuning.vertices, self.tuning.worms, self.tuning.steps]),
        )

    def restore(self, const uint64_t[::1] rng, const double[::1] tuning):
        self.rng = Rng(rng[0], rng[1], rng[2], rng[3])
        self.tuning = Tuning(tuning[0], tuning[1], tuning[2], tuning[3])
