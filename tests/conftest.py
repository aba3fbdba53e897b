import os

import pytest
from hypothesis import settings

from signopt._cli.launch import THREAD_LIMITS

# Before NumPy loads, so that the tests compute what the commands do.
os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
pytest.register_assert_rewrite("tests.helpers")

settings.register_profile("seeded", derandomize=False, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config):
    from tests.helpers import SEED

    config.option.hypothesis_seed = config.option.hypothesis_seed or str(SEED)
