"""Prints docs/blocks.md, from the help text that GNU Radio Companion shows for each block."""

import re
from pathlib import Path

import yaml

GRC = Path(__file__).resolve().parents[1] / "grc"
GROUPS = {
    "The whole instrument": ["instrument"],
    "Measuring": [
        "analyzer",
        "if_demodulator",
        "switched_demodulator",
        "multiport_solver",
        "reflection",
        "averager",
    ],
    "Sweeping and calibrating": ["sweep_controller", "sweep_receiver", "calibrator"],
    "Sources": ["simulated_multiport", "recording_source"],
    "Results": ["zmq_publisher", "zmq_subscriber", "file_sink"],
    "Displays": ["smith_chart", "trace_plot", "readout", "control_panel"],
}
INTRODUCTION = """# Blocks

<!-- Made by `scripts/block_reference.py > docs/blocks.md` from the help in grc/. -->

All are in GNU Radio Companion's category Reflectometer, and in `reflectometer.blocks`. Values
travel on plain complex and float streams. Two kinds of port look like byte vectors: `points` holds
whole results, in the layout of a [binary batch](zeromq.md#binary-batches), and `details` carries
covariance and flags from one of these blocks to the next.
"""


def section(block: dict) -> str:
    name = re.search(r"reflectometer\.blocks\.(\w+)", block["templates"]["make"])[1]
    parts = [f"### {block['label']}", f"`{name}` in Python, `{block['id']}` in GRC."]
    for paragraph in block["documentation"].split("\n\n"):
        first, *entries = re.sub(r"([*<])", r"\\\1", paragraph).splitlines()
        parts.append(first)
        if entries:
            bolded = (re.sub(r"^([^:.]{1,50}):", r"**\1**:", entry) for entry in entries)
            parts.append("\n".join(f"- {entry}" for entry in bolded))
    return "\n\n".join(parts) + "\n"


def page() -> str:
    parts = [INTRODUCTION]
    for heading, names in GROUPS.items():
        files = (GRC / f"reflectometer_{name}.block.yml" for name in names)
        parts += [f"## {heading}\n", *(section(yaml.safe_load(f.read_text())) for f in files)]
    return "\n".join(parts)


if __name__ == "__main__":
    print(page(), end="")
