"""The Monte Carlo methods. `protocol` says what one must offer, and `registry` lists them."""
