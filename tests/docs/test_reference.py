"""The reference pages name everything that exists."""

import runpy
from pathlib import Path

import reflectometer
import reflectometer.blocks
from reflectometer.cli.app import COMMANDS
from reflectometer.core.flags import Flag, flag_names

ROOT = Path(__file__).resolve().parents[2]


def missing_from(page, names):
    text = (ROOT / "docs" / page).read_text()
    return [name for name in names if f"`{name}" not in text]


def test_the_block_reference_is_the_blocks_own_help():
    page = runpy.run_path(str(ROOT / "scripts" / "block_reference.py"))["page"]
    assert (ROOT / "docs" / "blocks.md").read_text() == page()
    assert missing_from("blocks.md", reflectometer.blocks.__all__) == []


def test_every_command_flag_and_public_name_is_documented():
    assert missing_from("command-line.md", COMMANDS) == []
    assert missing_from("troubleshooting.md", flag_names(sum(Flag))) == []
    assert missing_from("python.md", reflectometer.__all__) == []
