import warnings

import pytest

from reflectometer import ReflectometerWarning


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    """A needless warning teaches users to ignore the needed ones."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", ReflectometerWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield
