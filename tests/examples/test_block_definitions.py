"""Every block's GRC definition, in its variants: compiled, set through its callbacks, and run."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from gnuradio import gr
from gnuradio.grc.core import Constants
from gnuradio.grc.core.platform import Platform

from reflectometer import Calibration
from support.switching import Switched

GRC = Path(__file__).resolve().parents[2] / "grc"
OURS = {
    path.name.split(".")[0].removeprefix("reflectometer_"): yaml.safe_load(path.read_text())
    for path in GRC.glob("*.block.yml")
}
STOCK = "options", "variable", "blocks_vector_sink_x"

RUN = """
import json, os, time
from PyQt5.QtWidgets import QApplication
from everything import everything
application, flowgraph = QApplication([]), everything()
for name, value in list(vars(flowgraph).items()):
    if name.startswith("v_"):
        changed = {"v_load": "25ohm", "v_z0": 75}.get(name.rpartition("_")[0], value)
        getattr(flowgraph, "set_" + name)(changed)
sinks = {name: sink for name, sink in vars(flowgraph).items() if name.startswith("result")}
flowgraph.start()
while not all(sink.data() for sink in sinks.values()):
    time.sleep(0.02)
print(json.dumps([flowgraph.lo, {name: str(sink.data()[0]) for name, sink in sinks.items()}]))
os._exit(0)
"""


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    """GRC with our blocks and only a few stock ones, which loads ten times faster."""
    folder = tmp_path_factory.mktemp("blocks")
    platform = Platform(prefs=gr.prefs(), version=gr.version(), version_parts=("3", "10", "0"))
    for stock in (path for place in platform.config.block_paths for path in Path(place).glob("*")):
        if stock.name.split(".")[0] in STOCK or stock.name.endswith(".domain.yml"):
            (folder / stock.name).write_bytes(stock.read_bytes())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Constants, "CACHE_FILE", str(folder / "cache.json"), raising=False)
        patch.setenv("XDG_CACHE_HOME", str(folder))  # where newer versions of GRC keep it
        platform.build_library([str(folder), str(GRC)])
    return platform


class Drawing:
    """A flowgraph in which each parameter that has a callback is a variable."""

    def __init__(self):
        self.blocks, self.wires, self._variables = [], [], {}
        self.stock("variable", "samp_rate", value="48e3")
        self.stock("variable", "lo", value="0")

    def stock(self, kind, name=None, **parameters):
        name = name or f"block{len(self.blocks)}"
        texts = {key: str(value) for key, value in parameters.items()}
        self.blocks.append({"name": name, "id": kind, "parameters": texts, "states": {}})
        return name

    def add(self, kind, name=None, **given):
        callbacks = str(OURS[kind]["templates"].get("callbacks"))
        for parameter in OURS[kind]["parameters"]:
            key, dtype = parameter["id"], parameter["dtype"]
            if f"${{{key}}}" in callbacks and dtype != "enum":
                value = given.get(key, parameter.get("default", ""))
                is_text = dtype.startswith(("string", "file"))
                given[key] = self._variable(key, repr(value) if is_text else str(value))
        return self.stock(f"reflectometer_{kind}", name, **given)

    def _variable(self, key, value):
        if (key, value) not in self._variables:
            name = f"v_{key}_{len(self._variables)}"
            self._variables[key, value] = self.stock("variable", name, value=value)
        return self._variables[key, value]

    def wire(self, source, sink, count=1, first=0):
        self.wires += [[source, str(first + port), sink, str(port)] for port in range(count)]

    def solve(self, phasors, channels, **gains):
        solver = self.add("multiport_solver", channels=channels, **gains)
        reflection = self.add("reflection")
        self.wire(phasors, solver, channels + 1)
        self.wire(solver, reflection, 3)
        return reflection

    def keep(self, source, name):
        self.wire(source, self.stock("blocks_vector_sink_x", f"result_{name}", type="complex"))

    def loaded_by(self, platform):
        options = {"id": "everything", "generate_options": "qt_gui"}
        flowgraph = platform.make_flow_graph()
        flowgraph.import_data(
            {
                "options": {"parameters": options, "states": {}},
                "blocks": self.blocks,
                "connections": self.wires,
                "metadata": {"file_format": 1},
            }
        )
        flowgraph.rewrite()
        flowgraph.validate()
        return flowgraph


def draw_everything(folder):
    drawing, random = Drawing(), np.random.default_rng(0)
    many = {key: np.round(random.normal(size=32), 2).tolist() for key in ("reflected", "incident")}
    three = {"reflected": [1, 0.2j, 0.7], "incident": [0.1, 1, 0.7]}
    Calibration.from_gains(**three).save(folder / "three.json")
    for gains, kind, channels, taps, told in [
        ("front_end", "float", 3, {"taps": "probe-line:3"}, {"front_end": "probe-line:3"}),
        ("file", "complex", 3, {"taps": "gains", **three}, {"calibration": "three.json"}),
        ("given", "float", 32, {"taps": "gains", **many}, many),
        ("none", "complex", 2, {"taps": "coupler"}, {}),
    ]:
        signal, told = {"type": kind, "channels": channels}, told | {"gains": gains}
        source = drawing.add("simulated_multiport", **signal, **taps, level=0.1, noise=1e-4)
        analyzer = drawing.add("analyzer", **signal, **told, if_hz=1000)
        demodulator = drawing.add("if_demodulator", **signal, if_hz=1000)
        drawing.wire(source, analyzer, channels)
        drawing.wire(source, demodulator, channels)
        drawing.keep(analyzer, f"analyzer_{gains}")
        drawing.keep(drawing.solve(demodulator, channels, **told), f"solver_{gains}")
    drawing.wire(demodulator, drawing.add("calibrator"), 3)

    averager = drawing.add("averager", count=2)
    drawing.keep(averager, "averager")
    publisher = drawing.add("zmq_publisher", endpoint="ipc://points")
    for sink in averager, publisher, *map(drawing.add, ["file_sink", "smith_chart", "trace_plot"]):
        drawing.wire(analyzer, sink, first=4)
    subscriber = drawing.add("zmq_subscriber", endpoint="ipc://points")
    drawing.wire(subscriber, drawing.add("readout"), first=4)
    drawing.keep(subscriber, "subscriber")

    soundfile.write(folder / "one.wav", 0.5 * np.cos(2 * np.pi * np.arange(4800) / 48), 48000)
    single = drawing.add("if_demodulator", channels=1, if_hz=1000)
    recording = drawing.add("recording_source", path="one.wav", channels=1, repeat=True)
    drawing.wire(recording, single)
    drawing.keep(single, "phasor")

    # Among so many unpaced blocks it would wait long for the interpreter, so it has its own test.
    drawing.wire(recording, drawing.add("switched_demodulator", type="float"))

    for retune, kind in ("none", "float"), ("tag", "complex"), ("variable", "complex"):
        band = {"start_hz": 5e3, "stop_hz": 6e3, "points": 3}
        controller = drawing.add("sweep_controller", type="complex", retune=retune, **band)
        signal = {"type": kind, "channels": 2}
        source = drawing.add("simulated_multiport", **signal, taps="coupler", stimulus=True)
        receiver = drawing.add("sweep_receiver", **signal, controller=controller)
        drawing.wire(controller, source)
        drawing.wire(source, receiver, 2)
        drawing.keep(drawing.solve(receiver, 2), f"sweep_{retune}")
    external = drawing.add("sweep_controller", type="external", retune="pair", run="idle")
    drawing.wires.append([drawing.add("control_panel"), "sweep", external, "command"])

    instrument = drawing.add("instrument", source="sim:30ohm", gains="front_end", run="counted")
    panel = drawing.add("control_panel")
    drawing.wires += [
        [panel, "command", instrument, "command"],
        [instrument, "status", panel, "status"],
    ]
    drawing.keep(instrument, "instrument")
    return drawing


def test_every_block_compiles_takes_its_callbacks_and_measures(platform, tmp_path):
    drawing = draw_everything(tmp_path)
    assert {block["id"] for block in drawing.blocks} >= {one["id"] for one in OURS.values()}
    flowgraph = drawing.loaded_by(platform)
    assert flowgraph.get_error_messages() == []
    flowgraph.grc_file_path = str(tmp_path / "everything.grc")
    platform.Generator(flowgraph, str(tmp_path)).write()
    program = (tmp_path / "everything.py").read_text()
    for definition in OURS.values():
        for callback in re.findall(r"set_\w+\(", str(definition["templates"].get("callbacks"))):
            assert re.search(rf"self\.block\d+\.{re.escape(callback)}", program)

    env = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    command = [sys.executable, "-u", "-c", RUN]
    run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=90)
    assert run.returncode == 0, run.stderr
    lo_hz, results = json.loads(run.stdout)
    assert lo_hz + 4800 in (5000, 5500, 6000)
    assert complex(results.pop("result_phasor")) == pytest.approx(0.5, abs=1e-3)
    assert complex(results.pop("result_instrument")) == pytest.approx(-0.25, abs=0.01)
    rho = {name: complex(text) for name, text in results.items()}
    assert rho == pytest.approx(dict.fromkeys(rho, (25 - 75) / (25 + 75)), abs=0.01)


SIGNAL = [{"window": 3}, {"window": 2**24 + 1}, {"samp_rate": 0}, {"channels": 33}]
SIGNAL += [{"if_hz": hz} for hz in (0, -1000, 24000)] + [{"harmonics": -1}, {"clip_level": -1}]
GAINS = [{"channels": 1}, {"gains": "given", "channels": 3}, {"gains": "file"}]
GAINS += [{"channels": 4}, {"front_end": "probe-line:3"}, {"front_end": "nonsense"}]
IMPOSSIBLE = {
    "analyzer": [*SIGNAL, *GAINS, {"z0": 0}, {"average": 0}, {"frequency_hz": -1}],
    "if_demodulator": [*SIGNAL, {"channels": 0}, {"frequency_hz": -1}],
    "switched_demodulator": [{"channels": 9}, {"window": 3}, {"if_hz": 0}],
    "multiport_solver": [*GAINS, {"channels": 33}, {"drift_tolerance": 1}],
    "instrument": [{"source": source} for source in ("sweep.wav", "audio:")]
    + [{"points": 0}, {"level": 2}, {"start_hz": -1}, {"band": (14e6, 15e6)}, {"gains": "file"}]
    + [{"gains": "front_end", "front_end": "probe-line:3", "source": "uhd:"}]
    + [{"gains": "front_end", "front_end": "nonsense"}, {"run": "counted", "sweeps": 0}],
    "reflection": [{"z0": -50}],
    "averager": [{"count": 0}],
    "simulated_multiport": [{"channels": 1}, {"if_hz": 24000}, {"bits": 33}]
    + [{"taps": taps, "channels": 4} for taps in ("gains", "coupler")],
    "sweep_controller": [{"stop_hz": 24000}, {"points": 0}, {"level": 2}, {"settling": -1}],
    "sweep_receiver": [{"channels": 33}, {"controller": "no name"}, {"harmonics": -1}],
    "smith_chart": [{"vswr_circle": 0.5}],
    "trace_plot": [{"history": 0}],
}


@pytest.mark.parametrize("kind", IMPOSSIBLE)
def test_the_asserts_pass_the_defaults_and_reject_impossible_values(platform, kind):
    def refused(parameters):
        drawing = Drawing()
        name = drawing.stock(f"reflectometer_{kind}", **parameters)
        errors = drawing.loaded_by(platform).get_block(name).get_error_messages()
        return any(re.match("Assertion .* failed", error) for error in errors)

    assert not refused({})
    assert [parameters for parameters in IMPOSSIBLE[kind] if not refused(parameters)] == []


def dropped(drawing, kind, name=None, **parameters):
    return drawing.stock(f"reflectometer_{kind}", name, **parameters)


def test_blocks_at_their_defaults_measure_the_simulated_load(platform, tmp_path):
    drawing = Drawing()
    source = dropped(drawing, "simulated_multiport", load="75ohm")
    analyzer, demodulator = dropped(drawing, "analyzer"), dropped(drawing, "if_demodulator")
    controller = dropped(drawing, "sweep_controller", "reflectometer_sweep_controller_0")
    swept = dropped(drawing, "simulated_multiport", load="75ohm", stimulus=True)
    receiver = dropped(drawing, "sweep_receiver")
    drawing.wire(controller, swept)
    for taps, block in (source, analyzer), (source, demodulator), (swept, receiver):
        drawing.wire(taps, block, 2)
    drawing.keep(analyzer, "analyzer")
    for name, phasors in ("parts", demodulator), ("sweep", receiver):
        solver, reflection = dropped(drawing, "multiport_solver"), dropped(drawing, "reflection")
        drawing.wire(phasors, solver, 3)
        drawing.wire(solver, reflection, 3)
        drawing.keep(reflection, name)
    flowgraph = drawing.loaded_by(platform)
    assert flowgraph.get_error_messages() == []
    platform.save_flow_graph(str(tmp_path / "everything.grc"), flowgraph)

    env = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    options = {"cwd": tmp_path, "env": env | {"GRC_BLOCKS_PATH": str(GRC)}, "timeout": 90}
    subprocess.run(["grcc", "-o", ".", "everything.grc"], check=True, **options)
    _, results = json.loads(subprocess.check_output([sys.executable, "-uc", RUN], **options))
    assert [complex(rho) for rho in results.values()] == pytest.approx([0.2] * 3, abs=0.01)


def test_the_switched_demodulator_measures_a_recording(platform, tmp_path):
    sound = {"rate": 48e3, "if_hz": 5e3, "iq": False, "noise": 1e-3, "bits": 16}
    soundfile.write(tmp_path / "switched.wav", Switched(taps=(-0.5, 1), **sound).samples, 48000)
    drawing = Drawing()
    recording = dropped(drawing, "recording_source", path="switched.wav", channels=1, repeat=True)
    demodulator = dropped(drawing, "switched_demodulator", type="float")
    solver, reflection = dropped(drawing, "multiport_solver"), dropped(drawing, "reflection")
    drawing.wire(recording, demodulator)
    drawing.wire(demodulator, solver, 3)
    drawing.wire(solver, reflection, 3)
    drawing.keep(reflection, "rho")
    flowgraph = drawing.loaded_by(platform)
    flowgraph.grc_file_path = str(tmp_path / "everything.grc")
    platform.Generator(flowgraph, str(tmp_path)).write()
    env = os.environ | {"HOME": str(tmp_path), "QT_QPA_PLATFORM": "offscreen"}
    output = subprocess.check_output(
        [sys.executable, "-uc", RUN], cwd=tmp_path, env=env, timeout=90
    )
    assert complex(json.loads(output)[1]["result_rho"]) == pytest.approx(-0.5, abs=0.01)


def simulator_with_analyzer(platform, simulator, analyzer, wires=2, also=lambda drawing: None):
    drawing = Drawing()
    source = dropped(drawing, "simulated_multiport", "source", **simulator)
    drawing.wire(source, dropped(drawing, "analyzer", "analyzer", **analyzer), wires)
    also(drawing)
    return drawing.loaded_by(platform)


@pytest.mark.parametrize(
    ("simulator", "analyzer", "complaint"),
    [
        ({"taps": "unequal"}, {}, "tap_network_matches_solver_gains"),
        ({"taps": "series:100"}, {"gains": "given"}, "tap_network_matches_solver_gains"),
        ({"taps": "probe-line:3"}, {}, "taps_match_tap_network"),
        ({"channels": 4}, {}, "not connected"),
        ({"type": "complex"}, {}, "does not match"),
        ({"taps": "bridge"}, {"front_end": "bridge:51"}, None),
        ({"taps": "unequal"}, {"gains": "none"}, None),
    ],
)
def test_grc_shows_a_mismatch_before_the_run(platform, simulator, analyzer, complaint):
    errors = "".join(simulator_with_analyzer(platform, simulator, analyzer).get_error_messages())
    assert complaint in errors if complaint else not errors
    assert "did not evaluate" not in errors


def test_grc_counts_the_channels_of_a_calibration_file(platform, tmp_path):
    for front_end, valid in ("bridge", True), ("probe-line:3", False):
        Calibration.from_front_end(front_end).save(path := tmp_path / f"{valid}.json")
        gains = {"gains": "file", "calibration": path}
        assert simulator_with_analyzer(platform, {}, gains).is_valid() == valid


def raw_file(drawing):
    drawing.wire("analyzer", dropped(drawing, "file_sink", corrected=False), first=4)


def calibrator(drawing):
    demodulator, block = dropped(drawing, "if_demodulator"), dropped(drawing, "calibrator")
    drawing.wire("source", demodulator, 2)
    drawing.wire(demodulator, block, 3)
    drawing.wires.append([block, "calibration", "analyzer", "calibration"])


@pytest.mark.parametrize(
    ("simulator", "analyzer", "wires", "also"),
    [
        ({}, {"channels": 4, "gains": "none"}, 4, lambda drawing: None),
        ({"channels": 2}, {}, 2, raw_file),
        ({"channels": 2}, {}, 2, calibrator),
    ],
)
def test_files_that_leave_the_taps_out_keep_unequal_ones(
    platform, simulator, analyzer, wires, also
):
    flowgraph = simulator_with_analyzer(platform, simulator, analyzer, wires, also)
    assert flowgraph.get_error_messages() == []
    code = flowgraph.get_block("source").templates.render("make")
    assert re.search(rf"Multiport\(\s+{wires},", code) and "else 'unequal'" in code


def test_default_taps_fit_the_analyzer_before_it_is_calibrated(platform):
    flowgraph = simulator_with_analyzer(platform, {}, {}, also=calibrator)
    assert "else 'coupler'" in flowgraph.get_block("source").templates.render("make")


def test_the_taps_are_followed_through_virtual_wires(platform):
    drawing = Drawing()
    source, analyzer = dropped(drawing, "simulated_multiport"), dropped(drawing, "analyzer")
    for tap in "01":
        drawing.wires.append([source, tap, drawing.stock("virtual_sink", stream_id=tap), "0"])
        drawing.wires.append([drawing.stock("virtual_source", stream_id=tap), "0", analyzer, tap])
    code = drawing.loaded_by(platform).get_block(source).templates.render("make")
    assert "else 'coupler'" in code
