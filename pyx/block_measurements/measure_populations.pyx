"""Each block's populations in the basis of S^z at several times, as they are and after an operator at time 0."""
from libc.stdint cimport int32_t

from block_densities cimport set_density, set_density_after, set_populations
from block_products cimport Product, Workspace, extend, rescale
from histories cimport EARLY, TRIED, History, place_of, time_after
from signopt._kernels.measurement cimport Configuration, Measurement


cdef class Populations(Measurement):
    """Fill the caller's arrays, by time and state. The one sum is the sign of the vertices."""

    cdef const double[::1] times        # ascending, in units of beta
    cdef const int32_t[::1] marks       # by block: that operator, which has no charge; or -1
    cdef double complex[:, ::1] plain, marked

    def __init__(self, times, marks, plain, marked):
        self.width, self.times, self.marks, self.plain, self.marked = 1, times, marks, plain, marked

    cdef void read_history(self, Configuration *configuration, int32_t block) noexcept nogil:
        cdef History *history = &configuration.histories[block]
        cdef Py_ssize_t row
        for row in range(self.times.shape[0]):
            set_density(configuration.workspace, history, self.times[row], &configuration.density)
            set_populations(configuration.workspace, history.info, &configuration.density, &self.plain[row, 0])
        if self.marks[block] >= 0:
            self.read_marked(configuration, history, self.marks[block])

    cdef void read_marked(self, Configuration *configuration, History *history, int32_t mark) noexcept nogil:
        """Carry the early product along, with the mark before its first event."""
        cdef Workspace *workspace = configuration.workspace
        cdef Product *products = history.products[TRIED]
        cdef int32_t op, count = 0
        cdef double duration
        cdef Py_ssize_t row
        extend(workspace, history.info, &products[0], history.products[<int>EARLY], 0, mark)
        for row in range(self.times.shape[0]):
            while count < place_of(history, self.times[row]):
                op, duration = history.events[count].op, history.events[count].time - time_after(history.events, count)
                extend(workspace, history.info, &products[count + 1], &products[count], duration, op)
                count += 1
                rescale(workspace, history.info, &products[count], count)
            set_density_after(workspace, history, &products[count], count, self.times[row], &configuration.density)
            set_populations(workspace, history.info, &configuration.density, &self.marked[row, 0])

    cdef int add_to(self, Configuration *configuration, double *sums) except -1 nogil:
        sums[0] = configuration.vertex_sign
