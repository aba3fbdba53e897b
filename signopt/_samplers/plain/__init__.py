"""The stochastic series expansion, with configurations weighted by |W|."""
