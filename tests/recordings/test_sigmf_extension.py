import json
import re
from dataclasses import fields
from pathlib import Path

from reflectometer.core.setup import Setup
from reflectometer.sweeping.windows import Window

PAGE = (Path(__file__).resolve().parents[2] / "docs/reflectometer.sigmf-ext.md").read_text()
DESCRIBED = set(re.findall(r"`([\w:]+)`", "".join(re.findall(r"^\|[^|]*", PAGE, re.MULTILINE))))


def keys_in(section):
    for key, value in section.items():
        if not key.startswith("core:"):
            yield key
            yield from keys_in(value) if isinstance(value, dict) else ()


def test_every_key_of_a_recorded_sweep_is_described(cli, tmp_path):
    cli("sweep", "sim:75ohm", "--from", "1M", "--to", "2M", "--points", 3, "--record", "a")
    meta = json.loads((tmp_path / "a.sigmf-meta").read_text())
    sections = [meta["global"], *meta["captures"], *meta["annotations"]]
    written = {key for section in sections for key in keys_in(section)}
    assert {"reflectometer:gains", "sweep_index"} <= written <= DESCRIBED
    assert f"version {meta['global']['core:extensions'][0]['version']}\n" in PAGE


def test_so_are_those_that_only_some_sweeps_have():
    shape = {field.name for field in fields(Window)} - {"start", "length", "silences"}
    shape = shape - {"tone_hz"} | {"if_hz"}  # It is stored under that name.
    settings = set(Setup.__annotations__) - {"file_z0"}  # which no source has
    assert shape | settings | {"silence_starts"} <= DESCRIBED
