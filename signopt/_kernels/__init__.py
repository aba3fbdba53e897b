"""The compiled kernels. Their sources are in pyx/."""
