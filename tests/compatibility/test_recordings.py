"""Sweeps as each version of the SigMF extension recorded them. Never record them again."""

from pathlib import Path

import pytest

from support.live import column, records

FOLDER = Path(__file__).with_name("recordings")


@pytest.mark.parametrize(
    ("name", "frequencies"),
    [("sweep-v1", [1000, 1500, 2100]), ("sweep-v1.1", [7e6, 7_000_200, 7_000_400])],
)
def test_a_recorded_sweep_replays(cli, name, frequencies):
    """In the second, a station twice as strong as the tone is on the middle point."""
    points = records(cli("sweep", FOLDER / f"{name}.sigmf-meta", "--json").stdout)
    assert [point["flags"] for point in points] == [[]] * 3
    assert column(points, "frequency_hz").tolist() == frequencies
    assert column(points, "rho") == pytest.approx(0.3 - 0.4j, abs=0.006)
