"""The calibration file: the gains and their errors, with the readings and settings behind them."""

import os

import numpy as np

from reflectometer.calibration.gain_table import GainTable
from reflectometer.calibration.observations import Observation
from reflectometer.calibration.solved import Calibration
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, located
from reflectometer.core.setup import relevant
from reflectometer.formats.atomic import check_writable, write_atomically
from reflectometer.formats.documents import CALIBRATION, Document, check_size, encode
from reflectometer.formats.imported_calibration import parse_cal
from reflectometer.formats.kinds import SOUND_SUFFIXES, Kind, kind_of, suffix_of
from reflectometer.formats.paths import PathLike
from reflectometer.formats.text import decode_text, read_text

_UPPER = np.triu_indices(6)  # A covariance is symmetric, so half of it is stored.


def as_calibration(source: Calibration | PathLike | bytes) -> Calibration:
    """Return the calibration itself, the one in a file, or the one in a file's bytes."""
    if isinstance(source, Calibration):
        return source
    if isinstance(source, bytes):
        return _parse(decode_text(source, "the message"), "the message")
    if isinstance(source, str | os.PathLike):
        return read_calibration(source)
    raise ReflectometerError(f"expected a calibration or the path of one, not {source!r:.60}")


def read_calibration(path: PathLike, port: int = 1) -> Calibration:
    text = read_text(path)
    if kind_of(path) is Kind.CAL and f'"{CALIBRATION}"' not in text:
        readings, kit = parse_cal(text, str(path), port)
        return Calibration.from_readings(readings, kit=kit)
    return _parse(text, str(path))


def check_calibration_path(path: PathLike) -> None:
    """Raise now if a calibration cannot be saved there, or would be taken for a result."""
    taken = kind_of(path).is_result and kind_of(path) is not Kind.TEXT
    if taken or suffix_of(path) in (*SOUND_SUFFIXES, ".yaml"):
        raise ReflectometerError(f"a calibration is JSON, so do not name it {path}: use .json")
    check_writable(path)


def check_calibration_size(points: int, channels: int, loads: int, *, has_noise: bool) -> None:
    """Raise now, before anything is measured or solved, if the file would pass the limit."""
    gains, errors = 3 + 6 * channels, 23 + 15 * channels if has_noise else 0
    check_size(CALIBRATION, gains + errors + loads * (2 + 4 * channels), points)


def write_calibration(path: PathLike, calibration: Calibration) -> None:
    check_calibration_path(path)
    write_atomically(path, calibration_bytes(calibration))


def calibration_bytes(calibration: Calibration) -> bytes:
    table = calibration.table
    if table.guessed:
        raise ReflectometerError("there is no calibration to save yet")
    fields = {
        "channels": calibration.channels,
        "z0": float(calibration.z0),
        "settings": dict(calibration.settings),
        "port_extension_s": calibration.port_extension,
        "band_breaks_hz": list(table.band_breaks_hz),
        "frequency_hz": table.frequency_hz,
        "reflected": table.reflected,
        "incident": table.incident,
        "noise_cov": _upper_half(table.noise_cov),
        "kit_cov": _upper_half(table.kit_cov),
        "tap_cov": table.tap_cov,
        "readings": [vars(reading) for reading in calibration.readings],
    }
    return encode(CALIBRATION, fields).encode()


def _upper_half(cov: np.ndarray | None) -> np.ndarray | str | None:
    if cov is None:
        return None
    return "unknown" if np.isnan(cov).all() else cov[:, _UPPER[0], _UPPER[1]]


def _parse(text: str, source: str) -> Calibration:
    document = Document.parse(text, source, CALIBRATION)
    table = _table(document)
    readings = tuple(
        _observation(Document(fields, source), table.reflected.shape)
        for fields in document.value("readings", list, [])
    )
    z0, settings = document.number("z0"), relevant(document.value("settings", dict, {}))
    extension = document.number("port_extension_s") if document.has("port_extension_s") else 0.0
    with located(f"{source}: "):
        return Calibration(table, z0, settings, readings).extended(extension)


def _table(document: Document) -> GainTable:
    frequency_hz = document.optional("frequency_hz", (-1,))
    if frequency_hz is not None:
        rising = frequency_hz[0] >= 0 and np.all(np.diff(frequency_hz) > 0)
        document.require(rising, "frequency_hz", "rising")
    count, channels = 1 if frequency_hz is None else len(frequency_hz), document.number("channels")
    document.require(channels in range(2, limits.MAX_CHANNELS + 1), "channels", "from 2 to 32")
    shape = (count, int(channels))
    breaks = document.value("band_breaks_hz", list, [])
    return GainTable(
        document.array("reflected", shape, pairs=True),
        document.array("incident", shape, pairs=True),
        frequency_hz,
        document.array("band_breaks_hz", (-1,)).tolist() if breaks else (),
        _whole_cov(document, "noise_cov", count),
        _whole_cov(document, "kit_cov", count),
        document.optional("tap_cov", (*shape, 2, 2), pairs=True),
    )


def _whole_cov(document: Document, key: str, count: int) -> np.ndarray | None:
    if not document.has(key):
        return None
    cov = np.full((count, 6, 6), np.nan)
    if document.fields[key] != "unknown":
        half = document.array(key, (count, len(_UPPER[0])), gaps=True)
        cov[:, _UPPER[0], _UPPER[1]] = cov[:, _UPPER[1], _UPPER[0]] = half
    document.require(not np.any(np.einsum("fkk->fk", cov) < -1e-15), key, "a covariance")
    return cov


def _observation(document: Document, shape: tuple[int, ...]) -> Observation:
    return Observation(
        document.value("name", str, ""),
        tuple(map(str, document.value("sources", list, []))),
        document.array("u", shape, pairs=True),
        document.array("variance", shape, gaps=True),
        document.optional("rho", shape[:1], pairs=True),
        document.optional("rho_cov", (shape[0], 3)),
        document.optional("residual", shape[:1], pairs=True),
    )
