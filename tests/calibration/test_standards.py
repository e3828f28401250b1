from dataclasses import replace

import numpy as np
import pytest
import skrf
from skrf.media import DefinedGammaZ0

from reflectometer import Calibration, Kit, ReflectometerError, ReflectometerWarning, Standard
from reflectometer.calibration.standards import FIELDS
from support.error_boxes import analyser, write_s1p

GRID = np.linspace(1e8, 9e9, 21)
TYPICAL = {"resistance": 47.0, "delay": 30e-12, "loss": 2e9, "offset_z0": 51.0}
TYPICAL |= {f"c{n}": 50e-15 / 1e10**n for n in range(4)}
TYPICAL |= {f"l{n}": 20e-12 / 1e10**n for n in range(4)}


@pytest.fixture
def kit_from(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "kit.yaml").write_text(text, encoding)
        return Kit.load(tmp_path / "kit.yaml")

    return load


@pytest.mark.parametrize(("kind", "key"), [(k, key) for k in FIELDS for key in FIELDS[k]])
def test_every_field_changes_rho_by_itself(kind, key):
    plain = Standard(kind)
    if key in ("delay", "loss", "offset_z0"):  # A line needs a length, and a mismatch to show it.
        plain = replace(plain, resistance=30.0, delay=0 if key == "delay" else 1e-10)
    changed = replace(plain, **{key: TYPICAL[key]})
    assert np.abs(changed.rho(GRID) - plain.rho(GRID)).max() > 1e-4


def test_the_model_is_the_circuit_that_scikit_rf_builds():
    loss, omega = 2e9 * np.sqrt(GRID / 1e9), 2 * np.pi * GRID
    alpha = loss * 30e-12 / (2 * 51)
    frequency = skrf.Frequency.from_f(GRID, unit="Hz")
    line = DefinedGammaZ0(
        frequency,
        z0_port=75,
        z0=51 + (1 - 1j) * loss / (2 * omega),
        gamma=alpha + 1j * (omega * 30e-12 + alpha),
    ).line(1, "m")
    parts, powers = DefinedGammaZ0(frequency, z0=75), sum((GRID / 1e10) ** n for n in range(4))
    end = parts.shunt_capacitor(50e-15 * powers) ** parts.resistor(47) ** parts.short()
    expected = line ** parts.inductor(20e-12 * powers) ** end
    np.testing.assert_allclose(Standard("load", **TYPICAL).rho(GRID, 75), expected.s[:, 0, 0], 1e-7)


def test_a_lossy_offset_has_a_value_at_0_hz():
    assert Standard("short", delay=30e-12, loss=2e9).rho([0.0]) == pytest.approx(-1, abs=1e-4)


def test_a_measured_resistance_restores_directivity():
    def match_reads(load):
        readings = {"short": -1, "open": 1, load: 1 / 101}
        calibration = Calibration.from_readings({k: analyser(x, 0) for k, x in readings.items()})
        return abs(calibration.correct(analyser(0, 0)).rho[0])

    assert 20 * np.log10(match_reads("load")) == pytest.approx(-40, abs=0.1)
    assert match_reads("51 ohm") < 1e-14


def test_any_reference_impedance():
    readings = {"short": analyser(-1, 0), "open": analyser(1, 0), "50ohm": analyser(0, 0)}
    result = Calibration.from_readings(readings, z0=75).correct(analyser(0.2, 0))
    assert result.rho == pytest.approx(0, abs=1e-14)
    assert result.impedance == pytest.approx(75)


@pytest.mark.parametrize(
    ("line", "key", "value"),
    [
        ("C0: 49.43 fF", "c0", 49.43e-15),
        ("c1: -310.13e-27 F/Hz", "c1", -310.13e-27),
        ("c2: 0.023 fF/GHz\N{SUPERSCRIPT TWO}", "c2", 23e-36),
        ("c3: -0.16e-45", "c3", -0.16e-45),
        ("L: 0,2 nH", "l0", 0.2e-9),
        ("R: 49R", "resistance", 49),
        ("offset delay: 33ps", "delay", 33e-12),
        ("delay: 1 ps\n    loss: 2.2 G\N{OHM SIGN}/s", "loss", 2.2e9),
    ],
)
def test_kit_values_take_units_as_data_sheets_write_them(kit_from, line, key, value):
    load = kit_from(f"standards:\n  load:\n    {line}\n", "utf-16")["load"]
    assert getattr(load, key) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("standard", "cause"),
    [
        ("open: {dealy: 1 ps}", "unknown key 'dealy': did you mean 'delay'"),
        ("open: {l0: 1 pH}", "unknown key 'l0'"),
        ("open: {c0: 49.43}", "write its unit"),
        ("open: {delay: 1 ps, loss: 2.2}", "write its unit"),
        ("open: {c1: 3 fF}", "F/Hz"),
        ("open: {c0: 3 pH}", "cannot read"),
        ("open: {c0: 1 fF, C0: 2 fF}", "given twice"),
        ("load: {resistance: -50}", "negative"),
        ("load: {tolerance: {c0: 1%}}", "percentage needs a value"),
        ("mine: {resistance: 50}", "needs a file, or a type"),
        ("mine: {file: gone.s1p}", "cannot read"),
        pytest.param("open: " + "[" * 5000, "nesting", id="deep"),
        pytest.param("open: [&a x" + ", *a" * 200 + "]", "aliases", id="aliases"),
        ("open: &loop {<<: *loop}", "unknown key '<<'"),
        ("open: {c0: !!python/object/apply:os.getcwd []}", "single value"),
        ("open: {c0: [}", "not valid YAML"),
    ],
)
def test_a_bad_kit_is_refused_with_file_line_and_cause(kit_from, standard, cause):
    with pytest.raises(ReflectometerError, match=f"kit.yaml, line 2: .*{cause}"):
        kit_from(f"standards:\n  {standard}\n")


def test_comments_in_another_code_page_and_tabs_do_no_harm(kit_from):
    kit = kit_from("standards: # \u6821\u6b63\n\topen:\n\t\tc0: 50 fF", "cp932")
    assert kit["open"].c0 == 50e-15


def test_a_huge_kit_is_refused_unread(kit_from):
    with pytest.raises(ReflectometerError, match="larger than"):
        kit_from("#" * 2**20)


def test_a_field_that_can_do_nothing_is_pointed_out(kit_from):
    with pytest.warns(ReflectometerWarning, match="no delay"):
        kit_from("standards: {load: {loss: 2 Gohm/s}}")


def test_a_kit_names_data_beside_it_and_converts_its_reference(kit_from, tmp_path):
    write_s1p(tmp_path / "mine.s1p", GRID, np.zeros(len(GRID)), z0=75)
    mine = kit_from("standards: {mine: {file: mine.s1p, tolerance: 0.01}}")["mine"]
    np.testing.assert_allclose(mine.rho(GRID, 50), 0.2)
    np.testing.assert_allclose(mine.rho_cov(GRID, 50)[0], [1e-4, 0, 1e-4])


def test_a_kit_keeps_its_own_impedance_and_its_only_open_is_the_open(kit_from):
    kit = kit_from("z0: 75\nstandards: {female: {type: open, c0: 50 fF}}")
    assert kit["open"].c0 == 50e-15
    assert kit["load"].rho([0], 50) == pytest.approx(0.2)


def test_the_example_kit_reads(request):
    kit = Kit.load(request.config.rootpath / "examples/kits/offset-kit.yaml")
    assert kit["load"].tolerance == {"resistance": pytest.approx(0.0498)}
