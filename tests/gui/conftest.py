import pytest

import support.window  # noqa: F401  It chooses Qt's platform.
from reflectometer.gui.application import start_application


@pytest.fixture(autouse=True)
def application():
    start_application()


def pytest_itemcollected(item):
    # pyqtgraph turns an exception in a paint method into such a warning.
    if item.path.parent.name == "gui":
        item.add_marker(pytest.mark.filterwarnings("error::RuntimeWarning"))
