"""The command group: finds subcommands, and turns what goes wrong into a message."""

import logging
import os
import re
import signal
import sys
import warnings
from importlib import import_module
from typing import NoReturn

import click

from reflectometer import __version__
from reflectometer.cli.option_groups import format_options
from reflectometer.core.errors import ReflectometerError, ReflectometerWarning
from reflectometer.core.libraries import too_old

# Summaries stand here so that --help imports none of the commands.
COMMANDS = {
    "demo": "Calibrate and sweep a simulated antenna.",
    "devices": "List the sound cards and SDRs, as SOURCE strings.",
    "check": "Find out whether a set-up can be trusted, with its port open.",
    "measure": "Measure rho and VSWR at one frequency.",
    "sweep": "Measure rho and VSWR across a band.",
    "calibrate": "Find an instrument's gains from readings of standards.",
    "correct": "Apply a calibration to a stored reading.",
    "convert": "Convert results between Touchstone, CSV and JSON lines.",
    "report": "Summarise and plot a stored sweep.",
    "view": "Open the analyser window.",
    "serve": "Run an instrument without a display, controlled over ZeroMQ.",
    "listen": "Print the points that a publisher sends.",
    "demod": "Show each channel's IF phasor.",
    "accuracy": "Predict an instrument's error beside the Cramer-Rao bound.",
    "keys": "Make a key pair for encrypted streaming.",
    "register": "Show this installation's blocks in GNU Radio Companion.",
}
_SYSTEM_PACKAGES = {
    "gnuradio": ("GNU Radio", "gnuradio"),
    "pmt": ("GNU Radio", "gnuradio"),
    "PyQt5": ("PyQt5", "python3-pyqt5"),
    "pyqtgraph": ("pyqtgraph", "python3-pyqtgraph"),
}
_SPLIT_QUANTITY = re.compile(r"--\S+ [-+.\de]+ ([kmg]?hz|[pnum]?s|k?ohms?)", re.IGNORECASE)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command = getattr(import_module(f"reflectometer.cli.{cmd_name}"), cmd_name)
        command.format_options = format_options
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Take `--from 14.2 MHz` without quotes, too."""
        if "sim:help" in args:
            _show_simulator_help()
        joined: list[str] = []
        for word in args:
            if _SPLIT_QUANTITY.fullmatch(" ".join([*joined[-2:], word])):
                joined[-1] += word
            else:
                joined.append(word)
        return super().parse_args(ctx, joined)

    def invoke(self, ctx: click.Context) -> object:
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # `| head` has seen enough, which click would call a failure.
            _discard_output()
            return 0
        return status

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def app() -> None:
    """A vector reflectometer from a sound card or a coherent SDR."""


def run() -> None:
    if sys.stdout is None:
        _fail("standard output is closed: send it to /dev/null instead")
    warnings.showwarning = _show_warning
    warnings.simplefilter("default", ReflectometerWarning)
    # A block's failure is logged as an error and also raised; here once is enough.
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("Warning: %(message)s"))
    handler.addFilter(lambda record: record.levelno < logging.ERROR)
    logging.getLogger("reflectometer").addHandler(handler)
    for complaint in too_old():  # This command may well do without that library.
        _show_warning(complaint)
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):  # Close files, as after Ctrl-C.
        ending = getattr(signal, name, None)  # Each system has only some of them.
        if ending and signal.getsignal(ending) != signal.SIG_IGN:  # as under nohup
            signal.signal(ending, signal.default_int_handler)
    try:
        sys.exit(app.main(prog_name="reflectometer", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted.", err=True)
        sys.exit(128 + signal.SIGINT)
    except ReflectometerError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _fail("out of memory: try a shorter window, fewer points or fewer channels")
    except ModuleNotFoundError as error:
        _fail(_how_to_get(str(error.name).partition(".")[0]))


def _show_simulator_help() -> NoReturn:
    from reflectometer.simulation.spec import HELP, USAGE

    page = click.HelpFormatter()
    page.write_text(USAGE)
    with page.section("Keys"):
        page.write_dl(HELP)
    click.echo(page.getvalue(), nl=False)
    raise click.exceptions.Exit


def _how_to_get(module: str) -> str:
    if module not in _SYSTEM_PACKAGES:
        return f"this command needs the Python module {module}, which {sys.executable} lacks"
    name, package = _SYSTEM_PACKAGES[module]
    return (
        f"this command needs {name}, which {sys.executable} cannot import. Install it (on Debian: "
        f"sudo apt install {package}) and use the system's Python, or a venv made from it with "
        "--system-site-packages"
    )


def _show_warning(message: Warning | str, *args: object, **kwargs: object) -> None:
    click.echo(f"Warning: {message}", err=True)


def _discard_output() -> None:
    """Python would try to write what is left on its way out, and fail with status 120."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str) -> NoReturn:
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        _discard_output()
    click.echo(f"Error: {message}", err=True)
    sys.exit(1)
