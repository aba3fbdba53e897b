"""The Monte Carlo solver, on rank 0: it chooses a set-up for each point, deals its chains, and gathers results."""
