"""From lattices and bond lists to spin models, and from those to clusters and bond matrices."""
