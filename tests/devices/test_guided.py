"""The guided calibration on the simulator, which connects the standards by itself."""

import pytest

from support.live import column, records, unflagged

SIM = "sim:0.3+0.2j,noise=1e-4"


def test_each_standard_is_asked_for_in_turn_and_the_result_corrects_a_sweep(cli):
    band = "--from", "14M", "--to", "15M", "--points", 5
    asking = "--ask", "open,75ohm,short,unknown"
    said = cli("calibrate", SIM, *band, *asking, "--out", "cal.json", input="\n" * 4).stderr
    assert [line for line in said.splitlines() if line.startswith("Connect")] == [
        f"Connect {what}, then press Enter."
        for what in ("the open", "the standard 75ohm", "the short", "any other load")
    ]
    points = records(cli("sweep", SIM, "--cal", "cal.json", "--json").stdout)
    assert column(unflagged(points), "rho") == pytest.approx([0.3 + 0.2j] * 5, abs=1e-3)


def test_one_frequency_is_calibrated_for_measure(cli):
    cli("calibrate", SIM, "--frequency", "14.2M", "--out", "cal.json", input="")
    using = "--cal", "cal.json", "--frequency", "14.2M", "--samples", "24k"
    points = records(cli("measure", SIM, *using, "--json").stdout)
    assert column(unflagged(points), "rho") == pytest.approx([0.3 + 0.2j] * 5, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sim", "--points", 3, "--level", 1, "--clip-level", 0.1], "clipped"),
        (["sim", "--frequency", "1k", "--points", 3], "not both"),
        (["short.wav"], "--standard short FILE"),
    ],
)
def test_a_refusal_leaves_the_old_calibration_alone(cli, tmp_path, arguments, message):
    (tmp_path / "cal.json").write_text("{}")
    result = cli("calibrate", *arguments, "--out", "cal.json", input="", ok=False)
    assert message in result.stderr
    assert (tmp_path / "cal.json").read_text() == "{}"
