import pytest

import ctmc_aqc as aqc


@pytest.fixture
def read(write):
    """Read a problem from text in which ` / ` separates the lines."""
    return lambda text, **options: aqc.read_problem(write(text.replace(" / ", "\n")), **options)
