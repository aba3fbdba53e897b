# The configuration of an SSE chain: the sites' states at time 0, and the operators in their order.
# There are no identity operators, and so no cutoff on the expansion order.
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from memory cimport resize
from rng cimport Rng, high_product, random_below, random_bits, random_count
from tables cimport Tables, apply_vertex

cdef enum:
    NO_LEG = 0x7fffffff
    MOST_OPERATORS = 0x1c000000   # so that every leg has a number below NO_LEG

cdef struct Operator:
    uint32_t vertex, bond
    uint32_t visit            # the last worm that came by
    uint32_t note             # for a sampler's own use, until the string is linked again
    uint32_t links[4]         # the leg, 4 operator + 0..3, at the other end of each leg

cdef struct Entry:            # an operator of the string that the diagonal update is writing
    uint32_t vertex, bond

cdef struct Anchor:           # an old operator that the diagonal update must deal with
    uint32_t op
    uint32_t candidates_before

cdef struct Visit:            # an operator that the current worm came by
    uint32_t op, old_vertex

cdef struct String:
    uint32_t size, capacity
    Operator *operators
    Entry *draft
    Anchor *anchors
    Visit *visits             # shares the memory of the anchors: the two updates take turns
    uint8_t *states
    uint32_t *first_leg
    uint32_t *last_leg


cdef inline int reserve(String *string, int64_t size) except -1 nogil:
    """Make room for `size` operators and one more."""
    if size < string.capacity:
        return 0
    if size >= MOST_OPERATORS:
        with gil:
            raise MemoryError(f"an operator string of {size} is too long: raise the temperature")
    size += size // 8 + 16
    resize(<void **>&string.operators, size * sizeof(Operator))
    resize(<void **>&string.draft, size * sizeof(Entry))
    resize(<void **>&string.anchors, size * sizeof(Anchor))
    string.visits = <Visit *>string.anchors
    string.capacity = <uint32_t>size
    return 0


cdef inline int create_string(String *string, uint32_t site_count) except -1:
    string.states = <uint8_t *>calloc(site_count, sizeof(uint8_t))
    if string.states == NULL:
        raise MemoryError
    resize(<void **>&string.first_leg, site_count * sizeof(uint32_t))
    resize(<void **>&string.last_leg, site_count * sizeof(uint32_t))
    return reserve(string, 0)


cdef inline void destroy_string(String *string) noexcept:
    free(string.operators)
    free(string.draft)
    free(string.anchors)
    free(string.states)
    free(string.first_leg)
    free(string.last_leg)


cdef inline uint32_t scatter_candidates(
    String *string, const Tables *tables, Rng *shared_rng, double beta, bint anchor_all
) noexcept nogil:
    """Scatter a Poisson number of candidates for insertion among the operators.

    Operators and candidates both have uniform imaginary times, so every interleaving is equally likely, and
    no time is ever drawn. The anchors are the kinks, or all operators, but no probes: those stay at time 0.
    Returns their number; one more anchor holds the candidates after the last.
    """
    cdef uint64_t candidates = random_count(shared_rng, beta * tables.insertion_rate)
    cdef uint64_t slots = candidates + string.size - tables.probe_count
    cdef uint64_t waiting = candidates
    cdef Anchor *anchors = string.anchors
    cdef Rng rng = shared_rng[0]
    cdef uint32_t op = tables.probe_count, count = 0, placed = 0, size = string.size, before
    cdef bint is_candidate
    while op < size:
        is_candidate = high_product(random_bits(&rng), slots) < waiting
        anchors[op].candidates_before = <uint32_t>(candidates - waiting)
        waiting -= is_candidate
        op += 1 - is_candidate
        slots -= 1
    for op in range(tables.probe_count, size):
        before = anchors[op].candidates_before
        anchors[count] = Anchor(op, before)
        count += anchor_all | tables.vertices[string.operators[op].vertex].is_kink
    anchors[count] = Anchor(size, <uint32_t>candidates)
    for op in range(count + 1):
        before = anchors[op].candidates_before
        anchors[op].candidates_before = before - placed
        placed = before
    shared_rng[0] = rng
    return count


cdef inline void pass_probes(String *string, const Tables *tables) noexcept nogil:
    """Begin the draft with the probes."""
    cdef Operator *probe
    cdef uint32_t index
    for index in range(tables.probe_count):
        probe = &string.operators[index]
        string.draft[index] = Entry(probe.vertex, probe.bond)
        apply_vertex(tables, probe.bond, probe.vertex, string.states)


cdef inline void adopt_draft(String *string, const Tables *tables, uint32_t size) noexcept nogil:
    """Make the first `size` entries of the draft the string, and link their legs."""
    cdef Operator *operators = string.operators
    cdef uint32_t *first_leg = string.first_leg
    cdef uint32_t *last_leg = string.last_leg
    cdef uint32_t index, site, side, leg, below, site_count = tables.site_count
    cdef Entry entry
    for site in range(site_count):
        first_leg[site] = NO_LEG
    for index in range(size):
        entry = string.draft[index]
        operators[index].vertex = entry.vertex
        operators[index].bond = entry.bond
        operators[index].visit = 0
        for side in range(2):
            site = tables.bonds[entry.bond].site[side]
            leg = 4 * index + side
            if first_leg[site] == NO_LEG:
                first_leg[site] = leg
            else:
                below = last_leg[site]
                operators[index].links[side] = below
                operators[below >> 2].links[below & 3] = leg
            last_leg[site] = leg + 2
    for site in range(site_count):
        leg, below = first_leg[site], last_leg[site]
        if leg != NO_LEG:
            operators[leg >> 2].links[leg & 3] = below
            operators[below >> 2].links[below & 3] = leg
    string.size = size


cdef inline void read_states(String *string, const Tables *tables, Rng *rng) noexcept nogil:
    """Take the states at time 0 from the legs. A site with no operator is free, and gets a random one."""
    cdef uint32_t site, leg
    for site in range(tables.site_count):
        leg = string.first_leg[site]
        if leg == NO_LEG:
            string.states[site] = random_below(rng, tables.dimensions[site])
        else:
            string.states[site] = tables.vertices[string.operators[leg >> 2].vertex].legs[leg & 3]
