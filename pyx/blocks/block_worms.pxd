# The worm between blocks. docs/block-sampler.md derives its steps.
from libc.math cimport fabs, floor, log
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy

from block_tables cimport BlockInfo, BlockOperator, BlockTables, BlockVertex
from histories cimport (
    HEAD,
    TAIL,
    Bench,
    Event,
    History,
    accept_trial,
    begin_trial,
    forget_products,
    insert_event,
    place_of,
    remove_event,
    reweigh,
    trial_log_ratio,
)
from rng cimport Rng, random_below, random_uniform

cdef struct BlockWorm:
    Bench *bench
    History *histories
    Rng *rng
    double window             # in units of beta; at most 1/2
    double opening            # a free constant: the factor of an opening, for each pair of operators to choose from
    uint64_t most_steps       # fixed, so that a worm and its reverse are cut alike
    int32_t head_block, tail_block
    Event head, tail
    uint8_t *is_saved         # by block
    int32_t *saved_blocks
    int32_t saved_count


cdef inline bint is_lucky(Rng *rng, double log_ratio) noexcept nogil:
    return log(random_uniform(rng)) < log_ratio


cdef inline double time_near(BlockWorm *worm, double time, double reach) noexcept nogil:
    time += reach * (2 * random_uniform(worm.rng) - 1)
    return time - floor(time)


cdef inline bint are_near(const BlockWorm *worm, double first, double second) noexcept nogil:
    return min(fabs(first - second), 1 - fabs(first - second)) <= worm.window


cdef inline int32_t count_with_charge(const BlockTables *tables, const BlockInfo *info, int charge) noexcept nogil:
    cdef int32_t op, count = 0
    for op in range(info.first_operator, info.first_operator + info.worm_operators):
        count += tables.operators[op].charge == charge
    return count


cdef inline int32_t draw_with_charge(BlockWorm *worm, const BlockInfo *info, int charge) noexcept nogil:
    """One of the block's worm operators. Each comes with its adjoint, so there is one."""
    cdef int32_t op
    while True:
        op = info.first_operator + random_below(worm.rng, info.worm_operators)
        if worm.bench.tables.operators[op].charge == charge:
            return op


cdef inline History *to_change(BlockWorm *worm, int32_t block) noexcept nogil:
    """Its events are saved the first time, in case the worm has to be undone."""
    cdef History *history = &worm.histories[block]
    if not worm.is_saved[block]:
        memcpy(history.saved, history.events, history.size * sizeof(Event))
        history.saved_size, worm.is_saved[block] = history.size, True
        worm.saved_blocks[worm.saved_count] = block
        worm.saved_count += 1
    return history


cdef inline bint accepts(BlockWorm *worm, int32_t block, double factor) noexcept nogil:
    """The block's trial, with min(1, factor f' / f)."""
    if not is_lucky(worm.rng, log(factor) + trial_log_ratio(worm.bench, &worm.histories[block])):
        return False
    accept_trial(to_change(worm, block))
    return True


cdef inline double opening_factor(const BlockWorm *worm) noexcept nogil:
    cdef const BlockTables *tables = &worm.bench.tables
    cdef const BlockInfo *info = &tables.blocks[worm.tail_block]
    return worm.opening * info.worm_operators * count_with_charge(tables, info, tables.operators[worm.head.op].charge)


cdef inline int opens(BlockWorm *worm) except -1 nogil:
    cdef int32_t block = random_below(worm.rng, worm.bench.tables.block_count)
    cdef History *history = &worm.histories[block]
    if history.info.worm_operators == 0:
        return False
    cdef int32_t tail_op = history.info.first_operator + random_below(worm.rng, history.info.worm_operators)
    cdef int32_t head_op = draw_with_charge(worm, history.info, -worm.bench.tables.operators[tail_op].charge)
    worm.head_block = worm.tail_block = block
    worm.tail = Event(random_uniform(worm.rng), tail_op, TAIL)
    worm.head = Event(time_near(worm, worm.tail.time, worm.window), head_op, HEAD)
    begin_trial(history)
    insert_event(history, worm.tail)
    insert_event(history, worm.head)
    return accepts(worm, block, opening_factor(worm))


cdef inline int closes(BlockWorm *worm) except -1 nogil:
    cdef History *history = &worm.histories[worm.head_block]
    if worm.head_block != worm.tail_block or not are_near(worm, worm.head.time, worm.tail.time):
        return False
    begin_trial(history)
    remove_event(history, worm.head.time)
    remove_event(history, worm.tail.time)
    return accepts(worm, worm.head_block, 1 / opening_factor(worm))


cdef inline int move_head(BlockWorm *worm) except -1 nogil:
    cdef History *history = &worm.histories[worm.head_block]
    cdef int32_t op = draw_with_charge(worm, history.info, worm.bench.tables.operators[worm.head.op].charge)
    cdef Event head = Event(time_near(worm, worm.head.time, worm.window), op, HEAD)
    begin_trial(history)
    remove_event(history, worm.head.time)
    insert_event(history, head)
    if accepts(worm, worm.head_block, 1):
        worm.head = head
    return 0


cdef inline bint is_removable(const BlockWorm *worm, Event event, Event head) noexcept nogil:
    """Whether a hop could have made this half of a vertex together with that head."""
    cdef int32_t adjoint = worm.bench.tables.operators[head.op].adjoint
    return event.vertex >= 0 and event.op == adjoint and are_near(worm, event.time, head.time)


cdef inline int32_t count_removable(const BlockWorm *worm, const History *history, Event head) noexcept nogil:
    cdef int32_t index, count = 0
    for index in range(history.size):
        count += is_removable(worm, history.events[index], head)
    return count


cdef inline double hopping_factor(const BlockWorm *worm, int32_t vertex, int side, int32_t removable) noexcept nogil:
    """For a hop from that side of the vertex: |J| n 2w / m."""
    cdef const BlockVertex *made = &worm.bench.tables.vertices[vertex]
    cdef int32_t choices = worm.bench.tables.operators[made.op[side]].end_count
    return made.weight * choices * 2 * worm.window * worm.bench.beta / removable


cdef inline void rename_event(BlockWorm *worm, int32_t block, double time, int32_t vertex) noexcept nogil:
    cdef History *history = to_change(worm, block)
    history.events[place_of(history.events, history.size, time)].vertex = vertex


cdef inline int hop(BlockWorm *worm) except -1 nogil:
    """The head becomes half of a vertex. The other block gets the other half, and a new head."""
    cdef const BlockTables *tables = &worm.bench.tables
    cdef const BlockOperator *carried = &tables.operators[worm.head.op]
    if carried.end_count == 0:
        return 0
    cdef int32_t end = tables.ends[carried.first_end + random_below(worm.rng, carried.end_count)]
    cdef int32_t vertex = end >> 1, side = end & 1
    cdef int32_t block = tables.vertices[vertex].block[1 - side], op = tables.vertices[vertex].op[1 - side]
    cdef History *history = &worm.histories[block]
    cdef Event head = Event(time_near(worm, worm.head.time, worm.window), tables.operators[op].adjoint, HEAD)
    begin_trial(history)
    insert_event(history, Event(worm.head.time, op, vertex))
    insert_event(history, head)
    if accepts(worm, block, hopping_factor(worm, vertex, side, 1 + count_removable(worm, history, head))):
        rename_event(worm, worm.head_block, worm.head.time, vertex)
        worm.head_block, worm.head = block, head
    return 0


cdef inline int hop_back(BlockWorm *worm) except -1 nogil:
    """The head and half of a vertex go, and the other half becomes the head."""
    cdef History *history = &worm.histories[worm.head_block]
    cdef int32_t index = -1, removable = count_removable(worm, history, worm.head)
    if removable == 0:
        return 0
    cdef int32_t to_pass = random_below(worm.rng, removable)
    while to_pass >= 0:
        index += 1
        to_pass -= is_removable(worm, history.events[index], worm.head)
    cdef Event half = history.events[index]
    cdef const BlockVertex *vertex = &worm.bench.tables.vertices[half.vertex]
    cdef int far_side = vertex.block[0] == worm.head_block
    begin_trial(history)
    remove_event(history, worm.head.time)
    remove_event(history, half.time)
    if accepts(worm, worm.head_block, 1 / hopping_factor(worm, half.vertex, far_side, removable)):
        worm.head_block, worm.head = vertex.block[far_side], Event(half.time, vertex.op[far_side], HEAD)
        rename_event(worm, worm.head_block, half.time, HEAD)
    return 0


cdef inline void undo(BlockWorm *worm) noexcept nogil:
    cdef History *history
    cdef int32_t index
    for index in range(worm.saved_count):
        history = &worm.histories[worm.saved_blocks[index]]
        history.events, history.saved, history.size = history.saved, history.events, history.saved_size
        forget_products(history)
        reweigh(worm.bench, history)


cdef inline long run_block_worm(BlockWorm *worm) except -1 nogil:
    """Returns its steps."""
    cdef bint is_open
    cdef uint64_t steps = 1
    cdef int32_t index, choice
    worm.saved_count = 0
    is_open = opens(worm)
    while is_open and steps < worm.most_steps:
        steps, choice = steps + 1, random_below(worm.rng, 4)
        if choice == 0:
            is_open = not closes(worm)
        elif choice == 1:
            move_head(worm)
        elif choice == 2:
            hop(worm)
        else:
            hop_back(worm)
    if is_open:
        undo(worm)
    for index in range(worm.saved_count):
        worm.is_saved[worm.saved_blocks[index]] = False
    return steps
