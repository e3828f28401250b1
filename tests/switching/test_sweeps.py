"""Sweeps that find each point by its tone."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from reflectometer import Instrument, ReflectometerError, ReflectometerWarning
from reflectometer.core.phasors import join
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.solver import measure
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.estimation.switching.pattern import Pattern
from reflectometer.instrument.check.report import check_source
from reflectometer.instrument.settings import Settings
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.sweeper import Hooks, Sweeper
from reflectometer.sweeping.tuning import Tuning
from support.live import column, records, unflagged
from support.signals import distance2
from support.sweeps import series_rlc
from support.switching import RATIO

RATE, CHUNK = 250e3, 8192
ANTENNA = "sim:36ohm+10.08728513uH+12.45344233pF"  # that of `series_rlc`


def line(frequency_hz):
    """A load that turns by 0.1 rad in a kilohertz, so that any stale tone shows."""
    return 0.7 * np.exp(-1e-4j * frequency_hz)


@dataclass
class Rig:
    """A generator and a receiver, each with its own clock and its own delay."""

    switched: bool = True
    error: float = 100e-6
    delays_s: tuple = (0.05, 0.13)
    highest_hz: float = np.inf  # The generator clamps to it in silence.
    station: float = 0.0  # its amplitude, 9 kHz above the band's start
    switch_runs: bool = True
    sample: int = 0
    settings: list = field(default_factory=lambda: [(-1e9, 0.0, 0.0)])
    phase: float = 0.0

    def steer(self, frequency_hz, lo_hz, error_hz):
        self.settings.append((self.sample, min(frequency_hz, self.highest_hz), lo_hz + error_hz))

    def read(self, rng):
        at, self.sample = self.sample + np.arange(CHUNK), self.sample + CHUNK
        when, *values = np.transpose(self.settings)
        set_hz, lo_hz = (
            each[np.searchsorted(when + delay * RATE, at) - 1]
            for each, delay in zip(values, self.delays_s, strict=True)
        )
        tone_hz = set_hz * (1 + self.error) + 2 * at / RATE - lo_hz
        phase = self.phase + np.cumsum(2 * np.pi * tone_hz / RATE)
        self.phase, tone = phase[-1], 0.3 * np.exp(1j * phase) * (np.abs(tone_hz) < RATE / 2)
        station = self.station * np.exp(2j * np.pi * (145.009e6 - lo_hz) * at / RATE)
        taps = np.array([line(set_hz) * tone + station * (lo_hz > 0), tone])
        if self.switched:
            taps = np.where((at / RATE / 10.4e-3 % 1 < 0.3) & self.switch_runs, *taps)[None]
        return taps + 3e-3 * rng.standard_normal((*taps.shape, 2)) @ [1, 1j] + 0.01

    def sweep(self, stop_hz, points):
        plan = Plan(Tuning(RATE, RATE / 10), 145e6, stop_hz, points, 22_500, 1e-3)
        signal = SignalSettings(1 if self.switched else 2, RATE, None, 4, True)
        decoder = Decoder(signal, Pattern.parse("3ms,7ms")) if self.switched else None
        options = {"decoder": decoder, "complex_input": True, "external": True}
        sweeper = Sweeper(plan, hooks=Hooks(steer=self.steer), **options)
        sweeper.command({"run": "once"})
        rng, batches = np.random.default_rng(0), []
        while not sweeper.drained:
            batches += sweeper.receive(self.read(rng).astype(np.complex64), signal)
        return measure(join(batches), RATIO) if batches else [], str(sweeper.error)


@pytest.mark.parametrize(
    ("rig", "step_hz"),
    [
        (Rig(), 100),
        (Rig(delays_s=(0.3, 0.02), error=-100e-6), 3000),  # The step is that of the IF.
        (Rig(error=0, delays_s=(0, 0.4)), 6000),
        (Rig(error=40e-6), 1e6),
        (Rig(switched=False), 2500),
        (Rig(switched=False, error=-7e-6, delays_s=(0.1, 0.1)), 50),
    ],
)
def test_no_point_is_taken_before_the_generator_and_the_lo_are_there(rig, step_hz):
    points, error = rig.sweep(145e6 + 4 * step_hz, 5)
    assert (error, points["flags"].tolist()) == ("None", [0] * 5)
    assert points["rho"] == pytest.approx(line(points["frequency_hz"]), abs=2e-3)
    assert distance2(points, line(points["frequency_hz"])).max() < 4.5**2


def test_a_station_in_step_with_the_switch_widens_the_uncertainty():
    points, _ = Rig(station=0.01, error=40e-6, delays_s=(0, 0)).sweep(165e6, 21)
    assert not points["flags"].any()
    assert distance2(points, line(points["frequency_hz"])).max() < 4**2


def test_a_generator_that_does_not_follow_ends_the_sweep():
    points, error = Rig(highest_hz=145.02e6, delays_s=(0, 0)).sweep(145.03e6, 4)
    assert points["frequency_hz"].tolist() == [145e6, 145.01e6, 145.02e6]
    assert "stopped arriving" in error


def test_a_switch_that_stands_still_ends_the_sweep():
    points, error = Rig(switch_runs=False, delays_s=(0, 0)).sweep(146e6, 101)
    assert "check that the switch runs" in error and all(point["flags"] for point in points)


def test_an_instrument_calibrates_sweeps_and_streams_behind_a_switch():
    with Instrument(f"{ANTENNA},iq,delay=0.1,retune=message", switch="free:3ms,7ms") as vna:
        for standard in ("short", "open", "load"):
            vna.capture(standard, 14e6, 14.4e6, 3)
        calibration = vna.calibrate()
        swept, streamed = vna.sweep(), next(vna.stream(14.2e6))
    with (
        Instrument(f"{ANTENNA},iq", calibration, switch="free:7ms,3ms") as vna,
        pytest.warns(ReflectometerWarning, match="timing is 7ms,3ms, but was 3ms,7ms"),
    ):
        vna.measure(14.2e6)
    assert swept.valid.all() and swept.corrected
    assert swept.rho == pytest.approx(series_rlc(swept.frequency_hz), abs=5e-3)
    assert streamed.rho == pytest.approx([series_rlc(14.2e6)], abs=5e-3)


def test_a_sound_card_sweeps_behind_a_switch_where_the_slots_hold_some_cycles():
    with Instrument("sim:50ohm+1mH", switch="bias-tee") as vna:
        result = vna.sweep(500, 20e3, 4, log=True)
        with pytest.raises(ReflectometerError, match="below 300 Hz"):
            vna.sweep(20, 20e3)
    assert result.impedance == pytest.approx(50 + 2e-3j * np.pi * result.frequency_hz, rel=5e-3)


def test_a_recorded_sweep_replays_with_the_same_switch(cli):
    switch = "--switch", "free:3ms,7ms", "--json"
    live = cli("sweep", ANTENNA, "--points", 4, "--record", "kept", *switch)
    again = cli("sweep", "kept.sigmf-meta", *switch)
    first, second = (column(unflagged(records(run.stdout)), "rho") for run in (live, again))
    assert len(first) == 4 and second == pytest.approx(first, abs=1e-9)
    assert "same --switch" in cli("sweep", "kept.sigmf-meta", ok=False).stderr


def test_the_check_knows_a_switch():
    report = check_source("sim", Settings(switch="free:3ms,7ms"), None)
    assert report.fit and "Channel 1" in report.text()
    alike = "sim:reflected=1,0,incident=0,1"  # With the port open, no edge shows.
    assert "mended: switch" in check_source(alike, Settings(switch="free:3ms,7ms"), None).conclusion
