import json

import numpy as np
import pytest
from gnuradio import analog, blocks, gr

from reflectometer import ReflectometerError
from reflectometer.blocks import SimulatedMultiport
from reflectometer.simulation.impairments import Impairments
from reflectometer.simulation.spec import Spec, parse_spec


def samples(simulator, count, *, largest_chunk=10**6, stimulus=None):
    graph = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(simulator.channels)]
    for port, sink in enumerate(sinks):
        graph.connect((simulator, port), blocks.head(8, count), sink)
    if stimulus:
        graph.connect(stimulus, simulator)
    graph.run(largest_chunk)
    return np.array([sink.data() for sink in sinks])


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_scheduler_does_not_change_the_samples():
    def run(largest_chunk):
        simulator = SimulatedMultiport(3, complex_output=True, phase_noise=0.1, seed=4)
        return samples(simulator, 5000, largest_chunk=largest_chunk)

    assert run(37) == pytest.approx(run(10**6), abs=1e-6)


def test_it_follows_a_stock_signal_source():
    load = "50ohm+1uF"
    simulator = SimulatedMultiport(2, 48e3, 0, load, True, taps="coupler", stimulus=True, noise=0)
    tone = analog.sig_source_c(48e3, analog.GR_COS_WAVE, 1234, 0.5)
    reflected, incident = samples(simulator, 5000, stimulus=tone)[:, 100:]
    reactance = -1j / (2 * np.pi * 1234 * 1e-6)
    assert reflected / incident == pytest.approx(reactance / (100 + reactance), abs=1e-4)


def test_a_touchstone_file_is_a_load(data):
    simulator = SimulatedMultiport(load=data / "touchstone/loop-antenna/20m310322.s1p")
    assert abs(simulator.true_rho(13.994e6)) == pytest.approx(0.0862, abs=1e-4)


def test_a_standard_takes_the_loads_place_until_it_is_put_back():
    simulator = SimulatedMultiport(load=0.5j)
    simulator.substitute("short")
    assert simulator.true_rho(1e6) == -1
    simulator.substitute(None)
    assert simulator.true_rho(1e6) == 0.5j


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"channels": 33}, "from 2 to 32"),
        ({"channels": 3, "taps": "coupler"}, "2 taps"),
        ({"if_hz": 30e3}, "Nyquist"),
        ({"load": "missing.s1p"}, "existing Touchstone file"),
    ],
)
def test_impossible_settings_are_refused(arguments, cause):
    with pytest.raises(ReflectometerError, match=cause):
        SimulatedMultiport(**arguments)


def test_a_spec_takes_a_load_lists_switches_and_units():
    spec = parse_spec("sim:75ohm,noise=1m,2m,iq,rate=1 MHz,reflected=1,0.1j,if-error=2")
    impairments = Impairments(noise=[0.001, 0.002], if_error=2)
    assert spec == Spec("75ohm", iq=True, rate=1e6, reflected=[1, 0.1j], impairments=impairments)


def test_a_spec_takes_several_stations():
    spec = parse_spec("sim:stations=14.21 MHz/0.5/AM,14.19M/0.1,hum=0.01,0,impulse-rate=3")
    arguments = {"stations": "14.21M/0.5/am,14.19M/0.1", "hum": [0.01, 0], "impulse_rate": 3}
    assert spec.impairments == Impairments(**arguments)
    block = SimulatedMultiport(2, complex_output=True, level=0, **arguments)
    assert samples(block, 100).std() > 0.1


def test_a_misspelled_key_is_refused_with_the_right_one():
    with pytest.raises(ReflectometerError, match="did you mean noise"):
        parse_spec("sim:nosie=0.1")


def test_help_lists_the_keys(cli):
    assert "phase-noise=" in cli("measure", "sim:help").stdout


def test_measure_uses_the_simulators_own_gains(cli):
    points = records(cli("measure", "sim:30+40johm,channels=5", "--samples", 24000, "--json"))
    assert [complex(*point["rho"]) for point in points] == pytest.approx([0.5j] * 5, abs=1e-3)
