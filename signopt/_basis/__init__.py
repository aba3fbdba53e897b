"""Local bases, and the bond matrices in them."""
