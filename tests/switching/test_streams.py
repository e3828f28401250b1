"""One switched stream, from the samples to rho."""

import numpy as np
import pytest

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.core.flags import Flag
from reflectometer.estimation.switching.pattern import Pattern, split_switch
from support.live import column, records, unflagged
from support.signals import RHO, coverage, distance2, mean_square
from support.switching import Switched

SLOW = {"rate": 100e3, "if_hz": 17e3}


def test_an_8_bit_recording_is_nearly_as_good_as_with_the_true_edges():
    made = [Switched(seconds=10, seed=seed, **SLOW) for seed in range(4)]
    points = np.concatenate([stream.measure() for stream in made])
    told = np.concatenate([stream.told_the_edges() for stream in made])
    assert not points["flags"].any() and len(points) >= len(told) - 4
    assert mean_square(points, RHO) < 1.2**2 * np.mean(np.abs(told - RHO) ** 2)
    assert 0.92 < coverage(points, RHO) < 0.98


@pytest.mark.parametrize(
    "odd",
    [
        {"iq": False},
        {"taps": (0, 1)},
        {"taps": (2, 1)},
        {"taps": (0.97, 1)},
        {"level": 0.04},
        {"phase_noise": 0.5},
        {"transient_s": 1e-4},
        {"slow": -0.1, "jitter": 0.03},
        {"slow": 0.1},
        {"if_hz": -23e3},
        {"slots": "4ms,4ms,off:2ms"},
        {"slots": "2ms,2ms,3ms,off:2ms", "taps": (RHO, 1, 0.5j)},
        {"slots": "1ms," * 8 + "off:1ms", "taps": (RHO, 1, 0.5j, -1, 0.3, 0.2j, 0.7, -0.6j)},
    ],
    ids=str,
)
def test_odd_switches_and_loads_give_the_load_within_its_uncertainty(odd):
    stream = Switched(**{"seconds": 1, **SLOW, **odd})
    points = stream.measure()
    valid = points[points["flags"] == 0]
    assert len(valid) >= max(len(points) - 1, 7)
    assert distance2(valid, stream.taps[0]).max() < 4.5**2
    assert mean_square(valid, stream.taps[0]) < 0.02**2


def test_lost_samples_never_swap_the_taps():
    stream, rng = Switched(seconds=4, **SLOW), np.random.default_rng(0)
    starts = range(9000, 390_000, 7000)
    lost = np.concatenate([np.arange(at, at + rng.integers(1, 2000)) for at in starts])
    points = stream.measure(np.delete(stream.samples, lost), cycles=1)
    valid = points[points["flags"] == 0]
    assert len(valid) > len(points) / 4
    assert np.abs(valid["rho"] - RHO).max() < 0.03


def test_slots_that_come_to_read_alike_keep_their_rhythm():
    rho = np.where(np.arange(200_000) // 70_000 == 1, 1, RHO)
    points = Switched(taps=(rho, 1), **SLOW).measure()
    steady = rho[points["sample"]] == rho[np.minimum(points["sample"] + 12_000, len(rho) - 1)]
    points = points[steady & (points["flags"] == 0)]
    assert len(points) >= 14
    assert points["rho"] == pytest.approx(rho[points["sample"]], abs=5e-3)


@pytest.mark.parametrize(
    ("odd", "flag"),
    [
        ({"taps": (1, 1)}, Flag.UNSYNCHRONISED),  # as if the switch stood still
        ({"taps": (0, 1), "slots": "4ms,4ms,off:2ms"}, Flag.UNSYNCHRONISED),  # either could be 0
        ({"slow": 0.3}, Flag.UNSYNCHRONISED | Flag.GLITCH),
        ({"level": 0}, Flag.NO_SIGNAL),
        ({"level": 1.5}, Flag.CLIPPED),
    ],
    ids=str,
)
def test_what_is_not_certain_is_flagged(odd, flag):
    flags = Switched(seconds=0.6, **SLOW, **odd).measure()["flags"]
    assert len(flags) >= 4 and (flags & flag).all()


def test_the_cuts_between_chunks_make_no_difference():
    stream = Switched(seconds=1, **SLOW)
    assert stream.measure(chunks=37)["rho"] == pytest.approx(stream.measure()["rho"], abs=1e-12)


@pytest.mark.parametrize(
    ("spec", "cure"),
    [
        ("free:5ms,5ms", "make them unequal"),
        ("free:2ms,4ms,2ms,4ms", "cannot be told apart"),
        ("free:3ms,off:1ms,3ms,off:1ms", "one off slot"),
        ("free:3ms", "2 to 8 slots"),
        ("free:30,70", "give its unit"),
        ("free:3us,7us", "must last"),
        ("free:3ms,on:7ms", "off:2ms"),
        ("free:3ms,7ms,start:1ms", "only a recording"),
        ("relay", "is no switch"),
        ("bias-tee@1ms,2ms,3ms", "two slots"),
    ],
)
def test_a_timing_that_cannot_work_is_refused_with_the_cure(spec, cure):
    with pytest.raises(ReflectometerError, match=cure):
        split_switch(spec)[1].check(1e6)


def test_a_stated_start_names_equal_slots():
    stream = Switched("5ms,5ms", seconds=0.5, **SLOW)
    with pytest.warns(ReflectometerWarning, match="first in the recording"):
        stream.measure()
    for edge, rho in (2, RHO), (3, 1 / RHO):
        stream.pattern = Pattern.parse(f"5ms,5ms,start:{stream.edges[edge] / stream.rate}")
        assert stream.measure()["rho"] == pytest.approx([rho] * 4, abs=0.02)


@pytest.mark.parametrize(
    "slots", ["200ms,off:100ms,200ms,off:100ms", "off:70ms,200ms,off:100ms,200ms,off:30ms,start:0"]
)
def test_a_real_bridge_with_one_burst_an_arm_gives_its_authors_ratio(cli, data, slots):
    options = "--switch", f"free:{slots}", "--if", 100, "--front-end", "coupler", "--json"
    points = unflagged(records(cli("measure", data / "bridge/setUp-resp.wav", *options).stdout))
    assert column(points, "rho") == pytest.approx([0.00187063 + 0.63093499j], abs=3e-4)


def test_the_raw_file_of_an_rtl_sdr_is_read(cli, tmp_path):
    samples = Switched(seconds=0.6, **SLOW).samples
    (samples.view(np.float32) * 128 + 128).astype(np.uint8).tofile(tmp_path / "rtl.bin")
    options = "--format", "cu8", "--rate", "100k", "--front-end", "coupler", "--json"
    points = records(cli("measure", "rtl.bin", "--switch", "free:3ms,7ms", *options).stdout)
    assert column(unflagged(points), "rho") == pytest.approx([RHO] * 5, abs=3e-3)


@pytest.mark.parametrize("lost", [320, 500, 680])
def test_lost_samples_end_the_naming_of_equal_slots(lost):
    stream = Switched("5ms,5ms", seconds=0.8, **SLOW | {"if_hz": 17_321})
    stream.pattern = Pattern.parse(f"5ms,5ms,start:{stream.edges[2] / stream.rate}")
    points = stream.measure(np.delete(stream.samples, np.s_[35_000 : 35_000 + lost]))
    assert points["rho"][points["flags"] == 0] == pytest.approx(RHO, abs=0.02)
    assert not points["flags"][0] and points["flags"][-1] & Flag.UNSYNCHRONISED


@pytest.mark.parametrize(("seconds", "files"), [(0.04, 40), (4, 1)])
def test_a_generator_that_is_a_hertz_wide_leaves_the_uncertainty_honest(seconds, files):
    odd = {"taps": (-1, 1), "phase_noise": 2.5, "noise": 0.004, **SLOW}
    points = np.concatenate(
        [Switched(seconds=seconds, seed=n, **odd).measure() for n in range(files)]
    )
    valid = points[points["flags"] == 0]
    assert len(valid) >= len(points) / 3 and coverage(valid, -1) > 0.87
