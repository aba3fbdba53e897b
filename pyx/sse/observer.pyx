"""Observables and the traced estimator, for any sampler. docs/observables.md derives the estimators.

A probe is an operator 1 + (small off-diagonal elements) that stays on one cluster at time 0. It lets the chain
visit the configurations in which an observable, but no term of H, changes that cluster's state.
signopt._samplers.sse.measurements describes the tables.
"""
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free

from tiles cimport Tiles, allocate_tiles, modulus, tile_of, tiles_from
from densities cimport Density, Layout, modulus_of, set_sampled, set_traced, trace_with
from memory cimport resize
from operator_string cimport Operator
from tables cimport Bond, Phase, Vertex, phase_product

from signopt._kernels.plain cimport Observer, PlainChain, Sample

import numpy as np

# Before those of the quantities. u is the weight of the configurations without the probes, and w that of the
# unsigned ensemble.
COLUMNS = ("u", "w", "w2")
cdef enum:
    FIRST_QUANTITY = 3

# Stands in for a trace of zero, so that it can be divided out again where an observable replaces it.
cdef double ALMOST_ZERO = 1e-60
cdef double WORK_PER_OPERATOR = 4


cdef bint has_a_probing_kink(PlainChain chain) noexcept nogil:
    """Tell whether a moving probe changes a state. Such a vertex is no part of H, and has the phase 0."""
    cdef uint32_t index
    for index in range(chain.tables.probe_count, chain.string.size):
        if modulus(chain.tables.phases[chain.string.operators[index].vertex]) == 0:
            return True
    return False


cdef class DensityObserver(Observer):
    """The sample is the mean over the `members`: sets of traced clusters, of which there may be just an empty one."""

    cdef readonly int column_count
    cdef object tile_arrays
    cdef Tiles tiles
    cdef Layout layout
    cdef double floor, work
    cdef const uint8_t[:, ::1] members          # by set and cluster, and last the probes' empty one
    cdef const uint8_t[::1] is_ever_traced
    cdef bint traces, has_boosts, has_moving_probes
    cdef bint is_probing                        # whether a moving probe changes a state just now
    cdef double unboosted                       # |W| over what the boosts of weak bonds make of it
    cdef Density *densities
    cdef const double **histories               # by cluster
    cdef double *rooms                          # two tiles for each cluster
    cdef const double[:, :, ::1] probes
    cdef const int64_t[::1] kind_of, spin_slots, square_columns
    cdef const int64_t[:, ::1] slots, products, count_offsets
    cdef const double complex[:, :, ::1] matrices
    cdef const double complex[::1] count_elements
    cdef const double[::1] coefficients
    cdef const double[:, ::1] square_weights
    cdef double complex[::1] slot_values, values
    cdef uint32_t cluster_count, signed_count

    def __init__(self, tables, measurements, probes, tiles, members, double floor):
        cdef uint32_t cluster
        local, counts = measurements.local, measurements.counts
        self.column_count = FIRST_QUANTITY + len(measurements.columns)
        self.signed_count = measurements.signed_count
        self.tile_arrays, self.tiles = tiles, tiles_from(tiles)
        _, planes, size, _ = tiles.values.shape
        self.layout = Layout(size, size * size, planes == 3)
        self.members, self.floor, self.cluster_count = members, floor, members.shape[1] - 1
        self.is_ever_traced, self.traces = members.max(axis=0), members.any()
        self.has_boosts, self.has_moving_probes = tables.has_boosts, tables.has_moving_probes
        self.probes, self.kind_of = probes, tables.model.kind_of
        self.matrices, self.slots = local.matrices, local.slots
        self.products, self.coefficients = local.products, local.coefficients
        self.spin_slots, self.square_weights, self.square_columns = local.spin_slots, local.weights, local.columns
        self.count_offsets, self.count_elements = counts.offsets, counts.elements
        self.slot_values = np.ones(len(local.slots) + 1, complex)   # the last stays 1
        self.values = np.zeros(len(measurements.columns), complex)
        self.work = len(members) * (2 * len(local.products) + 4 * local.weights.size + 5 * len(local.slots))
        resize(<void **>&self.densities, self.cluster_count * sizeof(Density))
        resize(<void **>&self.histories, self.cluster_count * sizeof(double *))
        allocate_tiles(&self.rooms, &self.tiles, 2 * self.cluster_count)
        for cluster in range(self.cluster_count):
            self.densities[cluster].size = tables.dimensions[cluster]

    def __dealloc__(self):
        free(self.densities)
        free(self.histories)
        free(self.rooms)

    cdef int observe(self, PlainChain chain, Sample *sample, double *sums) except -1 nogil:
        cdef uint32_t chosen, column, sets = self.members.shape[0]
        cdef double order = chain.string.size - chain.tables.probe_count
        cdef double complex weight, mean_weight = 0
        cdef double unsigned_weight
        self.read_states(chain)
        self.is_probing = self.has_moving_probes and has_a_probing_kink(chain)
        if self.traces:   # a trace depends on the diagonal operators, so these cannot be averaged out as well
            self.multiply_histories(chain)
            sample.order, sample.order_pairs = order, order * (order - 1)
        for chosen in range(sets):
            weight = self.set_densities(chain, &self.members[chosen, 0], &sums[0]) / <double>sets
            mean_weight += weight
            self.evaluate_local_operators()
            for column in range(self.signed_count):
                sums[FIRST_QUANTITY + column] += (weight * self.values[column]).real
        sample.phase = Phase(mean_weight.real, mean_weight.imag)
        chain.work += self.work + WORK_PER_OPERATOR * sets * order

        unsigned_weight = self.unsigned_weight()
        sums[1] += unsigned_weight
        sums[2] += unsigned_weight * unsigned_weight
        for column in range(self.count_offsets.shape[0] if unsigned_weight else 0):
            if self.count_offsets[column, 0] >= 0:
                weight = mean_weight if column < self.signed_count else unsigned_weight
                sums[FIRST_QUANTITY + column] += (weight * self.count(chain, &self.count_offsets[column, 0])).real
        return 0

    cdef void read_states(self, PlainChain chain) noexcept nogil:
        cdef Density *density
        cdef uint32_t cluster
        for cluster in range(self.cluster_count):
            density = &self.densities[cluster]
            density.before = density.after = chain.string.states[cluster]
            if chain.tables.probe_count:
                density.after = chain.tables.vertices[chain.string.operators[cluster].vertex].legs[2]

    cdef void multiply_histories(self, PlainChain chain) noexcept nogil:
        cdef Operator *op
        cdef double *room
        cdef uint32_t index, side, cluster, products = 0
        for cluster in range(self.cluster_count):
            self.histories[cluster] = self.tiles.identity
        for index in range(chain.tables.probe_count, chain.string.size):
            op = &chain.string.operators[index]
            for side in range(2):
                cluster = chain.tables.bonds[op.bond].site[side]
                if self.is_ever_traced[cluster]:
                    room = self.rooms + 2 * cluster * self.tiles.length
                    room += self.tiles.length * (room == self.histories[cluster])
                    self.tiles.products.multiply(
                        room, tile_of(&self.tiles, op.vertex, side), self.histories[cluster]
                    )
                    self.histories[cluster] = room
                    products += 1
        chain.work += self.tiles.work * (products + 2 * self.cluster_count)

    cdef double complex set_densities(self, PlainChain chain, const uint8_t *is_traced, double *share) noexcept nogil:
        """Return the estimator of Z, and add that of the weight without probes to `share`."""
        cdef Phase phase = Phase(1, 0)
        cdef double complex traces = 1
        cdef double shares = 1
        cdef const double *probe
        cdef Density *density
        cdef Bond bond
        cdef uint32_t index
        for index in range(self.cluster_count):
            density, probe = &self.densities[index], &self.probes[self.kind_of[index], 0, 0]
            if is_traced[index]:
                set_traced(density, self.layout, probe, self.histories[index], self.floor)
            else:
                set_sampled(density, self.layout, probe)
            if modulus_of(density.trace) < ALMOST_ZERO:
                density.trace = ALMOST_ZERO
            traces *= density.trace
            shares *= density.share
        for index in range(chain.tables.probe_count, chain.string.size):
            bond = chain.tables.bonds[chain.string.operators[index].bond]
            if not (is_traced[bond.site[0]] | is_traced[bond.site[1]]):
                phase = phase_product(phase, chain.tables.phases[chain.string.operators[index].vertex])
        self.unboosted = modulus(phase) if self.has_boosts or self.has_moving_probes else 1
        if self.has_moving_probes and self.floor == 1:   # a sum of moduli cannot tell their kinks from those of H
            shares = self.no_probe_changes_a_state()
        share[0] += shares * self.unboosted / self.members.shape[0]
        return traces * (phase.real + 1j * phase.imag)

    cdef void evaluate_local_operators(self) noexcept nogil:
        """Work out each quantity's estimator, over that of Z."""
        cdef double complex *values = &self.values[0]
        cdef const Density *density
        cdef Py_ssize_t index
        for index in range(self.slots.shape[0]):
            density = &self.densities[self.slots[index, 0]]
            self.slot_values[index] = (
                trace_with(density, self.layout, &self.matrices[self.slots[index, 1], 0, 0]) / density.trace
            )
        for index in range(self.signed_count):
            values[index] = 0
        for index in range(self.products.shape[0]):
            values[self.products[index, 0]] += self.coefficients[index] * (
                self.slot_values[self.products[index, 1]] * self.slot_values[self.products[index, 2]]
            )
        for index in range(self.square_columns.shape[0]):
            values[self.square_columns[index]] += 2 * self.pair_sum(&self.square_weights[index, 0])

    cdef double complex pair_sum(self, const double *weights) noexcept nogil:
        """Sum w_i w_j S^z_i S^z_j over the pairs of spins in different clusters. It subtracts nothing."""
        cdef double complex total = 0, earlier = 0, current = 0
        cdef int64_t cluster = -1, slot
        cdef Py_ssize_t spin
        for spin in range(self.spin_slots.shape[0]):
            slot = self.spin_slots[spin]
            if self.slots[slot, 0] != cluster:
                total, earlier, current, cluster = total + earlier * current, earlier + current, 0, self.slots[slot, 0]
            current += weights[spin] * self.slot_values[slot]
        return total + earlier * current

    cdef bint no_probe_changes_a_state(self) noexcept nogil:
        cdef uint32_t cluster
        for cluster in range(self.cluster_count):
            if self.densities[cluster].before != self.densities[cluster].after:
                return False
        return not self.is_probing

    cdef double unsigned_weight(self) noexcept nogil:
        """Return |W| over the weight that is sampled, if no probe changes a state."""
        cdef double weight = self.unboosted
        cdef uint32_t cluster
        if not self.no_probe_changes_a_state():
            return 0
        for cluster in range(self.cluster_count):
            weight = min(weight / self.densities[cluster].factor, 1e100)
        return weight

    cdef double complex count(self, PlainChain chain, const int64_t *offsets) noexcept nogil:
        """Measure a sum of bond matrices O by their diagonals at time 0, and O / (beta h) for each kink."""
        cdef double complex diagonal = 0, kinks = 0
        cdef const uint8_t *states = chain.string.states
        cdef Operator *op
        cdef Vertex vertex
        cdef Bond bond
        cdef uint32_t index, size
        for index in range(self.count_offsets.shape[1]):
            bond = chain.tables.bonds[index]
            size = chain.tables.dimensions[bond.site[0]] * bond.stride
            diagonal += self.count_elements[
                offsets[index] + (states[bond.site[0]] * bond.stride + states[bond.site[1]]) * (size + 1)
            ]
        for index in range(chain.tables.probe_count, chain.string.size):
            op = &chain.string.operators[index]
            vertex = chain.tables.vertices[op.vertex]
            if vertex.is_kink:
                bond = chain.tables.bonds[op.bond]
                size = chain.tables.dimensions[bond.site[0]] * bond.stride
                kinks += self.count_elements[
                    offsets[op.bond]
                    + (vertex.legs[2] * bond.stride + vertex.legs[3]) * size
                    + vertex.legs[0] * bond.stride + vertex.legs[1]
                ]
        chain.work += WORK_PER_OPERATOR * chain.string.size
        return diagonal + kinks / chain.beta
