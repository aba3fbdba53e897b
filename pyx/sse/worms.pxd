# Directed worms on the linked vertices.
#
# A closed worm starts on a link and ends when its head cancels its tail. Each of its steps changes two legs
# of a vertex, so on sites of dimension 2 it cannot make a vertex that flips one site alone. Where such
# vertices exist, half of the worms are open: they start and stop inside vertices, by the move with change 0.
# A probe worm is an open one that starts and stops in probes alone.
from libc.stdint cimport uint32_t, uint64_t

from operator_string cimport Operator, String, Visit
from rng cimport Rng, random_below, random_bits
from tables cimport Arcs, Entrance, Tables

cdef struct Worm:
    uint64_t steps
    uint32_t visited          # how many operators it listed in string.visits
    bint finished             # if not, it ran too long and must be undone


cdef inline uint32_t draw_exit(const Tables *tables, uint32_t move, uint64_t bits) noexcept nogil:
    cdef const Entrance *entrance = &tables.entrances[move]
    cdef const Arcs *arcs = &tables.arcs[entrance.first_arcs]
    cdef uint32_t point = (
        entrance.start
        + <uint32_t>(((bits >> 32) * entrance.width) >> 32)
        + <uint32_t>((<uint64_t><uint32_t>bits * entrance.spread) >> 32)
    )
    while point > arcs.last[3]:
        arcs += 1
    return arcs.move[<int>(point > arcs.last[0]) + <int>(point > arcs.last[1]) + <int>(point > arcs.last[2])]


cdef inline uint32_t dimension_at(const String *string, const Tables *tables, uint32_t leg) noexcept nogil:
    return tables.dimensions[tables.bonds[string.operators[leg >> 2].bond].site[leg & 1]]


cdef inline Worm run_worm(
    String *string, const Tables *shared_tables, Rng *shared_rng, uint32_t number, uint64_t most_steps, bint on_probes
) noexcept nogil:
    """Run one worm. Its `number` is above 0, and new since the string was linked."""
    # Local copies stay in registers, where the stores to the string cannot alias them.
    cdef Tables tables = shared_tables[0]
    cdef Rng rng = shared_rng[0]
    cdef Operator *operators = string.operators
    cdef Operator *op
    cdef Visit *visits = string.visits
    cdef uint32_t bits = tables.change_bits, change_mask = (1 << tables.change_bits) - 1
    cdef uint32_t legs = 4 * (tables.probe_count if on_probes else string.size)
    cdef uint32_t leg = random_below(&rng, legs), change = 0, move
    cdef uint32_t dimension = dimension_at(string, &tables, leg)
    cdef uint64_t tail = <uint64_t>-1, undone_tail = <uint64_t>-1
    cdef bint is_open = on_probes or (tables.has_open_worms and random_bits(&rng) >> 63)
    cdef Worm worm = Worm(0, 0, True)
    if is_open:
        leg &= ~3u
    elif dimension > 1:
        change = 1 + random_below(&rng, dimension - 1)
        tail = (<uint64_t>leg << 8) + change
        undone_tail = (<uint64_t>leg << 8) + dimension - change
    else:
        most_steps = 0

    while worm.steps < most_steps:
        worm.steps += 1
        op = &operators[leg >> 2]
        visits[worm.visited] = Visit(leg >> 2, op.vertex)
        worm.visited += op.visit != number
        op.visit = number

        move = draw_exit(&tables, ((4 * op.vertex + (leg & 3)) << bits) + change, random_bits(&rng))
        if move & change_mask:
            op.vertex = move >> (bits + 2)
            leg = (leg & ~3u) + ((move >> bits) & 3)
            change = move & change_mask
        elif is_open and leg < legs:
            op.vertex = move >> (bits + 2)
            break
        else:   # this worm may not stop here, so it bounces
            change = dimension_at(string, &tables, leg) - change
        if (<uint64_t>leg << 8) + change == undone_tail:
            break
        leg = op.links[leg & 3]
        if (<uint64_t>leg << 8) + change == tail:
            break
    else:
        worm.finished = False
    shared_rng[0] = rng
    return worm


cdef inline void undo_worm(String *string, Worm worm) noexcept nogil:
    cdef uint32_t index
    for index in range(worm.visited):
        string.operators[string.visits[index].op].vertex = string.visits[index].old_vertex
