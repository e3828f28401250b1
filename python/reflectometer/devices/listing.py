"""The sound cards and SDRs that are attached.

Each driver searches in a process of its own, so one that crashes or hangs costs only its own rows.
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

Search = Sequence[str]  # a function of `finders`, and its arguments

# Given a `type`, each of UHD's network finders returns before it sends anything.
_LOCAL = [("audio",), ("soapy",), ("uhd", "type=b200"), ("iio", "usb"), ("iio", "local")]
_NETWORK = [("audio",), ("soapy",), ("uhd", ""), ("iio", "usb"), ("iio", "local"), ("iio", "ip")]
# These look only at USB and PCIe. Any other, such as `remote`, may ask the network.
_LOCAL_SOAPY = {"airspy", "airspyhf", "bladerf", "hackrf", "lime", "miri", "rtlsdr", "xtrx"}
_LISTED_ANYWAY = {"audio", "plutosdr", "uhd"}  # Soapy drivers of devices with a SOURCE of their own
_PATIENCE_S = 30.0  # A B210 loads its firmware while it is being found.
_AT_ONCE = 4
_ROOT = Path(__file__).parents[2]  # `python -m` imports from its folder, so not the user's


class Listed(NamedTuple):
    source: str
    model: str
    inputs: int | None  # None is unknown.
    outputs: int | None

    def cells(self) -> list[str]:
        """Return the texts that stand under `HEADINGS`."""
        counts = ("?" if count is None else str(count) for count in (self.inputs, self.outputs))
        return [self.source, *counts, self.model]


HEADINGS = "SOURCE", "Inputs", "Outputs", "Device"


@dataclass
class Listing:
    devices: list[Listed] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    unasked: list[str] = field(default_factory=list)  # Soapy drivers that may use the network


def list_devices(network: bool = False) -> Listing:
    listing = Listing()
    searches: Sequence[Search] = _NETWORK if network else _LOCAL
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        while searches:
            narrower = []
            for search, lines in zip(searches, pool.map(_run, searches), strict=True):
                for kind, *values in lines:
                    if kind == "device":
                        listing.devices.append(Listed(*values))
                    elif kind == "problem":
                        listing.problems.append(f"cannot list {_in_words(search)}: {values[0]}")
                    elif values[0] != "soapy_driver":
                        narrower.append(values)
                    elif (driver := values[-1]) not in _LISTED_ANYWAY:
                        if network or driver in _LOCAL_SOAPY:
                            narrower.append(values)
                        else:
                            listing.unasked.append(driver)
            searches = narrower
    return listing


def _run(search: Search) -> list[list[Any]]:
    command = [sys.executable, "-m", f"{__package__}.finders", *search]
    try:
        done = subprocess.run(
            command, cwd=_ROOT, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PATIENCE_S
        )
        output, problem = done.stdout, "its driver crashed" if done.returncode else None
    except subprocess.TimeoutExpired as late:
        output, problem = late.stdout or b"", f"no answer in {_PATIENCE_S:g} s"
    lines = [json.loads(line) for line in output.splitlines() if line.startswith(b'["')]
    return [*lines, ["problem", problem]] if problem else lines


def _in_words(search: Search) -> str:
    kind = search[0].partition("_")[0]
    which = f" ({Path(search[-1]).name})" if search[1:] and search[-1] else ""
    return f"{kind} devices{which}"
