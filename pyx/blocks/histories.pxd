# A block's history is its operators in the order of their times, which run from 0 to 1 in units of beta.
#
# Products from both ends are kept, so a change costs products only where the old and the new history differ.
# The product from the late end is kept transposed, which makes it a product of adjoints.
from libc.math cimport exp, fabs, log, sqrt
from libc.stdint cimport int32_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memmove

from block_tables cimport BlockInfo, BlockTables, Sector
from matrices cimport multiply, squared_norm_of_product
from memory cimport resize

cdef enum:
    HEAD = -1                 # in place of an event's vertex
    TAIL = -2
    # A product is a row of doubles: the logarithm of its scale, the lowest and highest sector that it can start
    # from, its charge, and then a matrix for each of those sectors.
    SCALE = 0
    LOWEST = 1
    HIGHEST = 2
    CHARGE = 3
    MATRICES = 4

cdef struct Event:
    double time
    int32_t op, vertex

cdef struct History:
    const BlockInfo *info
    int32_t size, trial_size, saved_size, capacity
    Event *events
    Event *trial              # a proposal
    Event *saved              # to undo a worm
    double log_weight, trial_log_weight
    double *products[2]       # of the first i events, and of the last i
    int32_t known[2]          # the largest such i that is up to date
    int32_t shared[2]         # how many events the trial has in common with the history, at each end

cdef struct Bench:            # what all histories of a chain share
    BlockTables tables
    double beta, work
    int pin                   # 1 or -1 while a block's state at time 0 is held all up or all down
    double *decays            # by level
    double *rooms[3]          # each holds three products


cdef inline size_t product_length(const BlockInfo *info) noexcept nogil:
    return MATRICES + <size_t>info.states * info.widest


cdef inline size_t matrix_start(const BlockTables *tables, const BlockInfo *info, int sector) noexcept nogil:
    cdef const Sector *sectors = tables.sectors + info.first_sector
    return MATRICES + <size_t>(sectors[sector].first_state - sectors[0].first_state) * info.widest


cdef inline int reserve_events(History *history, int32_t size) except -1 nogil:
    cdef int end
    if size > history.capacity:
        history.capacity = size + size // 4 + 4
        resize(<void **>&history.events, history.capacity * sizeof(Event))
        resize(<void **>&history.trial, history.capacity * sizeof(Event))
        resize(<void **>&history.saved, history.capacity * sizeof(Event))
        for end in range(2):
            resize(
                <void **>&history.products[end], (history.capacity + 1) * product_length(history.info) * sizeof(double)
            )
    return 0


cdef inline void destroy_history(History *history) noexcept:
    free(history.events)
    free(history.trial)
    free(history.saved)
    free(history.products[0])
    free(history.products[1])


cdef inline void set_identity(const BlockTables *tables, const BlockInfo *info, double *product) noexcept nogil:
    cdef int sector, index, size
    cdef double *matrix
    product[SCALE], product[LOWEST], product[HIGHEST], product[CHARGE] = 0, 0, info.sector_count - 1, 0
    for sector in range(info.sector_count):
        size, matrix = tables.sectors[info.first_sector + sector].size, product + matrix_start(tables, info, sector)
        for index in range(size * size):
            matrix[index] = index % (size + 1) == 0


cdef inline void set_decays(Bench *bench, const BlockInfo *info, double duration) noexcept nogil:
    cdef int level
    bench.decays[0] = 1
    for level in range(1, info.level_count):
        bench.decays[level] = exp(-bench.beta * duration * bench.tables.levels[info.first_level + level])
    bench.work += 30 + 12 * info.level_count


cdef inline double decay_rows(
    const Bench *bench, const Sector *rows, int columns, double *out, const double *matrix
) noexcept nogil:
    """Returns the sum of the moduli."""
    cdef int row, index
    cdef double decay, total = 0
    for row in range(rows.size):
        decay = bench.decays[bench.tables.level_of[rows.first_state + row]]
        for index in range(row * columns, (row + 1) * columns):
            out[index] = decay * matrix[index]
            total += fabs(out[index])
    return total


cdef inline void extend(
    Bench *bench, const BlockInfo *info, double *out, const double *product, double duration, int32_t op
) noexcept nogil:
    """out = O exp(-duration beta H) product."""
    cdef const BlockTables *tables = &bench.tables
    cdef const Sector *sectors = tables.sectors + info.first_sector
    cdef int sector, before = <int>product[CHARGE], after = before + tables.operators[op].charge
    cdef int lowest = max(<int>product[LOWEST], -after)
    cdef int highest = min(<int>product[HIGHEST], info.sector_count - 1 - after)
    cdef int rows, inner, columns, index
    cdef size_t start
    cdef double total = 0
    set_decays(bench, info, duration)
    for sector in range(lowest, highest + 1):
        rows, inner, columns = sectors[sector + after].size, sectors[sector + before].size, sectors[sector].size
        start = matrix_start(tables, info, sector)
        total += decay_rows(bench, &sectors[sector + before], columns, bench.rooms[2], product + start)
        multiply(
            out + start, tables.elements + tables.matrix_at[tables.operators[op].first_matrix + sector + before],
            bench.rooms[2], rows, inner, columns,
        )
        bench.work += 15 + inner * columns * (1 + 0.15 * rows)
    out[SCALE], out[LOWEST], out[HIGHEST], out[CHARGE] = product[SCALE], lowest, highest, after
    if 1e-290 < total < 1e-20:   # norms of at most 1 only ever shrink a product
        out[SCALE] += log(total)
        for sector in range(lowest, highest + 1):
            start = matrix_start(tables, info, sector)
            for index in range(sectors[sector + after].size * sectors[sector].size):
                out[start + index] /= total


cdef inline double time_after(const Event *events, int32_t count) noexcept nogil:
    """Where the product of the first `count` events ends."""
    return events[count - 1].time if count else 0


cdef inline double time_before(const History *history, int32_t count) noexcept nogil:
    """Where the product of the last `count` events begins."""
    return history.events[history.size - count].time if count else 1


cdef inline const double *kept_product(Bench *bench, History *history, int end, int32_t count) noexcept nogil:
    """Of the first `count` events if `end` is 0, and else of the last."""
    cdef size_t length = product_length(history.info)
    cdef double *products = history.products[end]
    cdef double duration
    cdef int32_t index, op
    for index in range(history.known[end], count):
        if end == 0:
            op, duration = history.events[index].op, history.events[index].time - time_after(history.events, index)
        else:
            op = bench.tables.operators[history.events[history.size - 1 - index].op].adjoint
            duration = time_before(history, index) - time_before(history, index + 1)
        extend(bench, history.info, products + (index + 1) * length, products + index * length, duration, op)
    history.known[end] = max(history.known[end], count)
    return products + count * length


cdef inline double weigh(
    Bench *bench, const BlockInfo *info, const double *late, double duration, const double *early
) noexcept nogil:
    """ln f for P = late^T exp(-duration beta H) early, where f = max(|Tr P|, floor x size).

    An observable's numerator need not vanish where the trace does, so the floor keeps such histories in the chain.
    The size is the sum of the sectors' |traces|, or the norm of P where that is not enough.
    """
    cdef const BlockTables *tables = &bench.tables
    cdef const Sector *sectors = tables.sectors + info.first_sector
    cdef int lowest = <int>max(early[LOWEST], late[LOWEST]), highest = <int>min(early[HIGHEST], late[HIGHEST])
    cdef int sector, index, inner, columns
    cdef double real = 0, imag = 0, size = 0, part_real, part_imag
    cdef double *decayed = bench.rooms[2]
    cdef const double *other
    if bench.pin > 0:
        lowest = max(lowest, info.sector_count - 1)
    elif bench.pin < 0:
        highest = min(highest, 0)
    set_decays(bench, info, duration)
    for sector in range(lowest, highest + 1):
        inner, columns = sectors[sector + <int>early[CHARGE]].size, sectors[sector].size
        other, part_real, part_imag = late + matrix_start(tables, info, sector), 0, 0
        decay_rows(
            bench, &sectors[sector + <int>early[CHARGE]], columns, decayed, early + matrix_start(tables, info, sector)
        )
        if tables.is_complex:
            for index in range(0, inner * columns, 2):
                part_real += other[index] * decayed[index]
                part_imag += other[index + 1] * decayed[index]
        else:
            for index in range(inner * columns):
                part_real += other[index] * decayed[index]
        real, imag = real + part_real, imag + part_imag
        bench.work += 15 + inner * columns * (2 + 0.15 * columns * tables.floors_by_norm)
        if tables.floors_by_norm:
            size += sqrt(squared_norm_of_product(decayed + inner * columns, other, decayed, inner, columns))
        else:
            size += sqrt(part_real * part_real + part_imag * part_imag)
    return early[SCALE] + late[SCALE] + log(max(sqrt(real * real + imag * imag), tables.floor * size))


cdef inline void reweigh(Bench *bench, History *history) noexcept nogil:
    """Always by the same products, so that rounding does not depend on what happened to be kept."""
    cdef const double *late = kept_product(bench, history, 1, history.size)
    history.log_weight = weigh(bench, history.info, late, time_before(history, history.size), history.products[0])


cdef inline void forget_products(History *history) noexcept nogil:
    history.known[0] = history.known[1] = 0


cdef inline int begin_trial(History *history) except -1 nogil:
    """It starts as a copy, with room for two more events."""
    reserve_events(history, history.size + 2)
    memcpy(history.trial, history.events, history.size * sizeof(Event))
    history.trial_size = history.size
    return 0


cdef inline int32_t place_of(const Event *events, int32_t size, double time) noexcept nogil:
    """The first event that is not earlier."""
    cdef int32_t low = 0, middle
    while low < size:
        middle = (low + size) // 2
        if events[middle].time < time:
            low = middle + 1
        else:
            size = middle
    return low


cdef inline void insert_event(History *history, Event event) noexcept nogil:
    cdef int32_t place = place_of(history.trial, history.trial_size, event.time)
    memmove(&history.trial[place + 1], &history.trial[place], (history.trial_size - place) * sizeof(Event))
    history.trial[place] = event
    history.trial_size += 1


cdef inline void remove_event(History *history, double time) noexcept nogil:
    cdef int32_t place = place_of(history.trial, history.trial_size, time)
    history.trial_size -= 1
    memmove(&history.trial[place], &history.trial[place + 1], (history.trial_size - place) * sizeof(Event))


cdef inline bint act_alike(Event first, Event second) noexcept nogil:
    return first.time == second.time and first.op == second.op


cdef inline double trial_log_ratio(Bench *bench, History *history) noexcept nogil:
    """ln(f' / f)."""
    cdef int32_t first = 0, last = 0, index, most = min(history.size, history.trial_size)
    cdef Event *trial = history.trial
    while first < most and act_alike(trial[first], history.events[first]):
        first += 1
    while first + last < most and act_alike(
        trial[history.trial_size - 1 - last], history.events[history.size - 1 - last]
    ):
        last += 1
    history.shared[0], history.shared[1] = first, last
    cdef const double *late = kept_product(bench, history, 1, last)
    cdef const double *early = kept_product(bench, history, 0, first)
    for index in range(first, history.trial_size - last):
        extend(
            bench, history.info, bench.rooms[index % 2], early, trial[index].time - time_after(trial, index),
            trial[index].op,
        )
        early = bench.rooms[index % 2]
    history.trial_log_weight = weigh(
        bench, history.info, late, time_before(history, last) - time_after(trial, history.trial_size - last), early
    )
    return history.trial_log_weight - history.log_weight


cdef inline void accept_trial(History *history) noexcept nogil:
    history.events, history.trial = history.trial, history.events
    history.size, history.log_weight = history.trial_size, history.trial_log_weight
    history.known[0], history.known[1] = history.shared[0], history.shared[1]
