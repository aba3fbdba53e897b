"""The search for the basis with the mildest sign problem.

PyTorch is imported by `descent`, `charts`, `objective`, `polish` and the costs alone, and those only inside tasks.
"""
