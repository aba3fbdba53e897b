"""The block sampler: blocks are summed exactly, and the vertices between them sampled in continuous time."""
from libc.math cimport fabs, log
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from arithmetic cimport Arithmetic, choose_arithmetic, has_fused_arithmetic
from balances cimport insertion_balance, isotropy_balance
from block_densities cimport Density, mean_in, set_density, set_populations
from block_products cimport Bench, set_identity
from block_tables cimport BlockInfo, BlockOperator, BlockTables, BlockVertex, Sector
from block_worms cimport BlockWorm, run_block_worm
from histories cimport (
    EARLY,
    LATE,
    Event,
    History,
    begin_trial,
    destroy_history,
    forget_products,
    insert_event,
    log_weight_of,
    remove_event,
    reserve_events,
    reweigh,
    trial_ratio,
)
from jets cimport Jet, diagonal_jet, jet_by_beta, jet_product
from memory cimport address_of, aligned_doubles
from rng cimport Rng, random_uniform
from single_vertices cimport Offers, destroy_offers, update_single_vertices
from sums cimport SUM_COUNT, Sums, add_sample

import numpy as np

EVENT = np.dtype([("time", "f8"), ("op", "i4"), ("vertex", "i4")])

cdef double ALMOST_ZERO = 1e-60    # stands in for a trace of zero, so that it can be divided out again
cdef int64_t STARTING_SWEEPS = 40  # at most, while the blocks are pinned or soft
cdef double WORK_UNIT = 0.7        # in the SSE kernels' units. The processor can change that by about 30%

cdef struct Tuning:                # sums over the thermalization, in which old sweeps fade
    double sweeps, vertices, worms, steps

cdef struct Sample:
    double complex phase           # the weight over the sampled one
    double s                       # its real part
    double energy, square          # estimates of H and H^2
    double zeros[2]                # quantities whose mean is zero, in units of energy


cdef inline double complex divisible(double complex phase) noexcept nogil:
    return phase if fabs(phase.real) + fabs(phase.imag) > ALMOST_ZERO else <double complex>ALMOST_ZERO


cdef class BlockChain:
    """One Markov chain. It starts with no vertices; `restore` gives it its random generator."""

    cdef public int start_pin                 # 1 or -1 if thermalization begins with all spins up or down
    cdef public bint starts_soft              # whether it begins with the couplings between blocks alone
    cdef public double[::1] controls          # so much of each zero is added to the energy
    cdef public double[:, ::1] moments        # of 1, s, s e and s times each zero, in the late thermalization
    cdef object arrays
    cdef Bench bench
    cdef History *histories
    cdef BlockWorm worm
    cdef Offers offers
    cdef Rng rng
    cdef Tuning tuning
    cdef Density density
    cdef double complex[::1] insertion_ratios   # by operator
    cdef int balance_times
    cdef double steps_per_vertex
    cdef double energy_offset, shift_constant
    cdef bint is_isotropic
    cdef const double[:, ::1] diagonals       # by operator and state; their means and squares are measured
    cdef const int64_t[:, ::1] destinations   # by operator: its column, and whether it is squared
    cdef const int64_t[::1] slots, first_slot
    cdef const int64_t[:, ::1] products       # a column and two slots
    cdef double complex[::1] populations
    cdef double complex[::1] slot_values      # each over its block's trace; one more stays 1
    cdef int column_count

    def __init__(self, tables, double temperature, pace):
        cdef int32_t block, count = len(tables.blocks)
        self.arrays = tables, np.zeros(count, np.uint8), np.zeros(count, np.int32)
        self.bench.tables = BlockTables(
            block_count=count,
            insertable=tables.insertable,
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
        self.bench.arithmetic, self.bench.stiffness = choose_arithmetic(True), 1
        self.shift_constant, self.is_isotropic = tables.shift_constant, tables.is_isotropic
        self.controls, self.moments = np.zeros(2), np.zeros((5, 5))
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
            reserve_events(&self.histories[block], 0)
            set_identity(&self.bench.tables, self.histories[block].info, self.histories[block].products[<int>EARLY])
            set_identity(&self.bench.tables, self.histories[block].info, self.histories[block].products[<int>LATE])
        self.bench.decays = aligned_doubles(tables.blocks["level_count"].max())
        for block in range(3):
            self.bench.rooms[block] = aligned_doubles(tables.blocks["product_length"].max())
        self.density.transposed = aligned_doubles(tables.blocks["product_length"].max())
        self.insertion_ratios = np.zeros(len(tables.operators) + 1, complex)

        self.offers.rate, self.balance_times = pace.candidate_rate, pace.balance_times
        self.worm.bench, self.worm.histories, self.worm.rng = &self.bench, self.histories, &self.rng
        self.worm.window, self.worm.most_steps = min(0.5, pace.window * temperature), pace.most_steps
        self.worm.opening = pace.opening / max(1, tables.blocks["worm_operators"].mean())
        self.worm.loyalty, self.steps_per_vertex = pace.loyalty, pace.steps_per_vertex
        self.worm.is_saved = <uint8_t *>address_of(self.arrays[1], sizeof(uint8_t))
        self.worm.saved_blocks = <int32_t *>address_of(self.arrays[2], sizeof(int32_t))

    def __dealloc__(self):
        cdef int32_t index
        for index in range(self.bench.tables.block_count if self.histories else 0):
            destroy_history(&self.histories[index])
        for index in range(3):
            free(self.bench.rooms[index])
        free(self.density.transposed)
        free(self.bench.decays)
        free(self.histories)
        destroy_offers(&self.offers)

    cdef int64_t vertex_count(self) noexcept nogil:
        cdef int64_t halves = 0
        cdef int32_t block
        for block in range(self.bench.tables.block_count):
            halves += self.histories[block].size
        return halves // 2

    cdef int run_worms(self, double fading) except -1 nogil:
        """They start at falling times, so that each finds many products ready. With `fading`, tune their number."""
        cdef Tuning old = self.tuning
        cdef int64_t index, steps = 0, worms = 1
        cdef double size = self.bench.tables.block_count + (old.vertices / old.sweeps if old.steps else 0)
        if old.steps:
            worms += <int64_t>(self.steps_per_vertex * size * old.worms / old.steps)
        for index in range(worms - 1, -1, -1):
            steps += run_block_worm(&self.worm, min((index + random_uniform(&self.rng)) / worms, 1 - 1e-16))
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
            total += log_weight_of(&self.histories[block])
        return total

    cdef int sweep(self, double fading) except -1 nogil:
        """It starts from the same products as after a restart, so that not even the work depends on restarts."""
        cdef int32_t block
        self.log_weight()
        for block in range(self.bench.tables.block_count):
            self.histories[block].known[<int>EARLY] = 0
        self.bench.work = 0
        update_single_vertices(&self.offers, &self.bench, self.histories, &self.rng)
        return self.run_worms(fading)

    def thermalize(self, int64_t done, int64_t sweeps, int64_t total):
        cdef int64_t index, starting = min(STARTING_SWEEPS, total // 4)
        with nogil:
            for index in range(done, done + sweeps):
                self.bench.pin = self.start_pin if index < starting else 0
                if self.starts_soft and index < starting:
                    self.set_stiffness(max(0, 2.0 * index / starting - 1))
                self.sweep(min(0.5, 10.0 / total))
                self.set_stiffness(1)
                if index >= total // 4:
                    self.add_moments(self.sample())
            self.bench.pin = 0

    cdef void set_stiffness(self, double stiffness) noexcept nogil:
        if stiffness != self.bench.stiffness:
            self.bench.stiffness = stiffness
            self.set_beta(self.bench.beta)

    cdef void add_moments(self, Sample sample) noexcept nogil:
        cdef double s = sample.s, energy = sample.energy - self.energy_offset
        cdef double[5] values = [1, s, s * energy, s * sample.zeros[0], s * sample.zeros[1]]
        cdef int row, column
        for row in range(5):
            for column in range(5):
                self.moments[row, column] += values[row] * values[column]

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

    cdef void observe(self, int32_t block) noexcept nogil:
        """Fills its slots and populations, from its density matrix at time 0."""
        cdef History *history = &self.histories[block]
        cdef const Sector *sectors = self.bench.tables.sectors + history.info.first_sector
        cdef int64_t index
        set_density(&self.bench, history, 0, &self.density)
        for index in range(self.first_slot[block], self.first_slot[block + 1]):
            self.slot_values[index] = mean_in(&self.bench, sectors, &self.density, self.slots[index]) / divisible(
                history.weight.phase
            )
        if self.diagonals.shape[0]:
            for index in range(history.info.states):
                self.populations[sectors[0].first_state + index] = 0
            for index in range(self.density.lowest, self.density.highest + 1):
                set_populations(
                    &self.bench, &sectors[index], &self.density, &self.populations[sectors[index].first_state]
                )

    cdef void add_products(self, double *sums, double complex phase) noexcept nogil:
        cdef int64_t row
        for row in range(self.products.shape[0]):
            sums[self.products[row, 0]] += (
                phase * self.slot_values[self.products[row, 1]] * self.slot_values[self.products[row, 2]]
            ).real

    cdef Sample sample(self) noexcept nogil:
        """H and H^2 are the first two derivatives of the weight by -beta. The k vertices bring beta^k."""
        cdef double count = self.vertex_count(), offset = self.energy_offset, temperature = 1 / self.bench.beta
        cdef double sign = self.vertex_sign()
        cdef Jet jet = Jet(sign, sign * count, sign * count * (count - 1))
        cdef Jet own
        cdef Sample sample
        cdef int32_t block
        for block in range(self.bench.tables.block_count):
            own = jet_by_beta(&self.bench, &self.histories[block])
            jet = jet_product(jet, Jet(divisible(own.value), own.slope, own.curvature))
        cdef double complex balance = insertion_balance(
            &self.bench, self.histories, self.balance_times, random_uniform(&self.rng), &self.density,
            &self.insertion_ratios[0],
        )
        sample.phase, sample.s = jet.value, jet.value.real if fabs(jet.value.real) > ALMOST_ZERO else ALMOST_ZERO
        sample.energy = offset - temperature * jet.slope.real / sample.s
        sample.square = offset * (2 * sample.energy - offset) + temperature**2 * jet.curvature.real / sample.s
        sample.zeros[0] = temperature * (jet.value * balance).real / sample.s
        sample.zeros[1] = self.is_isotropic * temperature * isotropy_balance(
            &self.bench, self.histories, self.shift_constant
        )
        return sample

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
        """After the Sums come the energy without its controls, and then the quantities."""
        cdef int64_t _
        cdef Sample sample
        if sums.shape[0] != SUM_COUNT + 1 + self.column_count:
            raise ValueError("the sums do not match the columns")
        cdef Sums *named = <Sums *>&sums[0]
        cdef double *quantities = &sums[0] + SUM_COUNT + 1
        cdef double control
        cdef int32_t block
        with nogil:
            for _ in range(sweeps):
                self.sweep(0)
                sample = self.sample()
                control = self.controls[0] * sample.zeros[0] + self.controls[1] * sample.zeros[1]
                add_sample(named, sample.s, sample.energy + control, sample.square)
                sums[SUM_COUNT] += sample.s * sample.energy
                for block in range(self.bench.tables.block_count if self.column_count else 0):
                    self.observe(block)
                self.add_products(quantities, sample.phase)
                self.add_diagonals(quantities, self.vertex_sign())
                named.s_imag += sample.phase.imag
                named.operators += self.vertex_count()
                named.work += WORK_UNIT * self.bench.work

    def substitution_ratios(self, int64_t sweeps, const int32_t[:, :, ::1] substitutes):
        """By vertex, side and substitute: the mean sum of d ln f / dx, if x times that is added to the operator.

        The substitutes are operators' numbers, padded with -1.
        """
        ratios = np.zeros((substitutes.shape[0], 2, substitutes.shape[2]))
        cdef double[:, :, ::1] view = ratios
        cdef int32_t block, place
        cdef int64_t _
        with nogil:
            for _ in range(sweeps):
                self.sweep(0)
                for block in range(self.bench.tables.block_count):
                    for place in range(self.histories[block].size):
                        self.add_substitutions(block, place, substitutes, view)
        return ratios / sweeps

    cdef void add_substitutions(
        self, int32_t block, int32_t place, const int32_t[:, :, ::1] substitutes, double[:, :, ::1] ratios
    ) noexcept nogil:
        cdef History *history = &self.histories[block]
        cdef Event event = history.events[place]
        cdef int number, side = self.bench.tables.vertices[event.vertex].block[1] == block
        cdef double ratio
        for number in range(substitutes.shape[2]):
            if substitutes[event.vertex, side, number] >= 0:
                begin_trial(history)
                remove_event(history, place)
                insert_event(history, Event(event.time, substitutes[event.vertex, side, number], event.vertex))
                ratio = trial_ratio(&self.bench, history)
                ratios[event.vertex, side, number] += ratio * (
                    history.trial.weight.phase * history.weight.phase.conjugate()
                ).real

    @property
    def multiplications(self):
        """In all products of matrices so far, without their padding."""
        return self.bench.multiplications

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


def try_arithmetic(const double[:, ::1] op, const double[:, ::1] product, const double[::1] levels, bint may_fuse):
    """For the tests: whether it fused, the decays, op D product, Tr(product^T D product) and Tr(op^T op)."""
    cdef Arithmetic arithmetic = choose_arithmetic(may_fuse)
    cdef int rows = op.shape[0], inner = op.shape[1], pitch = product.shape[1]
    cdef double[::1] decays = np.zeros(levels.shape[0]), room = np.zeros(inner * pitch)
    cdef double[:, ::1] out = np.zeros((rows, pitch))
    cdef int32_t[::1] level_of = np.arange(inner, dtype=np.int32)
    arithmetic.exponentials(&decays[0], &levels[0], levels.shape[0], -1)
    arithmetic.propagate(&out[0, 0], &op[0, 0], &product[0, 0], rows, inner, pitch, &decays[0], &level_of[0], &room[0])
    trace = arithmetic.overlap(&product[0, 0], &product[0, 0], inner, pitch, &decays[0], &level_of[0])
    dot = arithmetic.dot(&op[0, 0], &op[0, 0], rows * inner)
    return may_fuse and has_fused_arithmetic(), np.array(decays), np.array(out), trace, dot
