import mpmath
import pytest


@pytest.fixture(autouse=True)
def forty_digits():
    with mpmath.workdps(40):
        yield
