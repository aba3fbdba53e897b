"""From the exchange.out of TB2J to the crystal and the couplings of a job."""
