"""MPI ranks, the tasks that are dealt to them, and stopping them in good order."""
