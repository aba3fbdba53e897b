"""From bins to means, errors and a verdict on whether to trust them."""
