import os

from hypothesis import settings

from signopt._cli.launch import THREAD_LIMITS

# Before NumPy loads, so that the tests compute what the commands do.
os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
