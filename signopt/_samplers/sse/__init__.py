"""What the samplers of the stochastic series expansion share: bases, their search, vertex tables and observables."""
