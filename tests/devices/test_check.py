"""`reflectometer check` on the SDR in bench.hpp, with each of its faults."""

import json
import re

import pytest

QUICK = "--frequency", "435M", "--rate", "250k", "--bandwidth", 200


@pytest.fixture
def check(cli, bench, tmp_path):
    """Return the file's findings by their topics, and the topics that are unfit."""

    def run(keys, *options, fit=False):
        bench.connect(1)
        result = cli("check", f"{bench.spec},{keys}", *QUICK, *options, "--out", "c.json", ok=fit)
        assert result.returncode == (0 if fit else 1)
        assert "output buffer" not in result.stderr  # as after a restart with small ones
        findings = json.loads((tmp_path / "c.json").read_text())["findings"]
        assert all(line["cure"] for line in findings if line["verdict"] in ("warning", "unfit"))
        unfit = {line["topic"] for line in findings if line["verdict"] == "unfit"}
        return {line["topic"]: line["figure"] for line in findings}, unfit

    return run


def radians(figure):
    return float(re.search(r"([\d.]+) rad", figure)[1])


def test_a_sound_radio_that_loses_buffers_passes_and_keeps_to_its_band(check, bench):
    figures, _ = check("drop_every=61", "--band", "430M:440M", fit=True)

    assert not figures["Lost samples"].startswith("in 0 ")
    assert figures["Channel 1"].startswith("-20.0 dBFS")
    assert 45 < float(figures["Delay"].split()[0]) < 1000  # Its queues alone hold 49 ms.
    tuned = {int(lo_hz) + 25e3 for lo_hz in bench.history("tx0 lo")}
    assert len(tuned) == 4
    assert all(430e6 <= frequency_hz <= 440e6 for frequency_hz in tuned)


def test_a_phase_jump_at_a_small_retune_is_unfit(check):
    figures, unfit = check("jump=0.05,near=100e3")
    assert unfit == {"Retuning"}
    assert radians(figures["Retuning"]) == pytest.approx(0.1, abs=0.002)


def test_compression_and_a_jump_at_a_restart_are_told_apart(check):
    figures, unfit = check("squash=0.05,restart=0.1")
    assert unfit == {"Compression", "Restart"}
    assert radians(figures["Restart"]) == pytest.approx(0.1, abs=0.002)
    assert re.match(r"the ratio changes by 4\.\d\d%", figures["Compression"])


def test_drift_is_measured(check):
    figures, unfit = check("drift=0.3")
    seconds = float(re.search(r"in ([\d.]+) s", figures["Drift"])[1])
    assert "Drift" in unfit
    assert radians(figures["Drift"]) / seconds == pytest.approx(0.3, rel=0.1)


@pytest.mark.parametrize(("keys", "word"), [("dead=1", "dead"), ("mono=1", "identical")])
def test_a_dead_or_copied_channel_is_unfit(check, keys, word):
    figures, unfit = check(keys)
    assert "Channels" in unfit
    assert word in figures["Channels"]


def test_a_failing_device_is_a_line_and_the_file_does_not_identify_it(check, tmp_path):
    figures, unfit = check("absent=1,serial=31A0C2F,remote=shack")

    text = (tmp_path / "c.json").read_text()
    assert unfit == {"Device"}
    assert figures["Device"].startswith("cannot open")
    assert not re.search("31A0C2F|shack|/", text)
    assert json.loads(text)["source"] == "soapy:bench"
    assert json.loads(text)["versions"]["gnuradio"].startswith("3.")
