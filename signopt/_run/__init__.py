"""A job from start to end on rank 0: basis, plans, chains and results."""
