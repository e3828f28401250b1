import re

import click
import pytest
from click.testing import CliRunner

from reflectometer.cli.app import COMMANDS, app
from reflectometer.cli.option_groups import GROUPS


def help_of(command):
    return CliRunner().invoke(app, [command, "--help"], catch_exceptions=False).output


def options_of(command):
    parameters = app.get_command(click.Context(app), command).params
    return [it.opts[0] for it in parameters if isinstance(it, click.Option) and not it.hidden]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_lists_each_option_once(command):
    listed = re.findall(r"^  (--[\w-]+)", help_of(command).partition("ptions:\n")[2], re.MULTILINE)
    # Some versions of click write -h first, and others --help.
    assert sorted(name for name in listed if name != "--help") == sorted(options_of(command))


def test_a_sweeps_common_options_come_first():
    first = help_of("sweep").partition("Common options:\n")[2].partition("\n\n")[0]
    assert first.startswith("  --from ")
    assert "--cal " in first
    assert "--out " in first
    assert "--harmonics" not in first


def test_a_short_list_has_no_groups():
    assert re.findall(r"^\w.*:$", help_of("listen"), re.MULTILINE) == ["Options:"]


def test_each_grouped_option_exists_and_has_one_group():
    grouped = " ".join(GROUPS.values()).split()
    assert len(grouped) == len(set(grouped))
    assert set(grouped) <= {name for command in COMMANDS for name in options_of(command)}
