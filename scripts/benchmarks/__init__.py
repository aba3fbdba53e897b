"""The sections of scripts/benchmark.py. Each has a function `measure(folder, seconds)`."""
