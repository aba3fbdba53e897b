"""From bond matrices to vertex tables, Markov chains and their bins."""
