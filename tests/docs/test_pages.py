"""What the README and the tutorial show must work.

A block that cannot run here has the line `<!-- not run: REASON -->` above it.
"""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import matplotlib
import pytest

ROOT = Path(__file__).resolve().parents[2]
BLOCK = re.compile(
    r"^(?P<excuse> *<!-- not run: .+ -->\n+)? *```(?P<language>\w*)\n(?P<code>[\s\S]*?)^ *```$",
    re.MULTILINE,
)
THIS_TEST = re.compile(r"^(scripts/test|\.ci/run)\b.*", re.MULTILINE)
SHELL = ["bash", "-euo", "pipefail", "-c"]
RUNNERS = {"sh": SHELL, "bash": SHELL, "python": [sys.executable, "-c"]}


@pytest.fixture
def reader(tmp_path):
    """Run code in a scratch checkout, with the command installed."""
    for folder in ("scripts", "python", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    (tmp_path / "bin").mkdir()
    for name, arguments in (("reflectometer", "-m reflectometer"), ("python3", "")):
        (tmp_path / "bin" / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {arguments} "$@"')
        (tmp_path / "bin" / name).chmod(0o755)
    environment = os.environ | {
        "HOME": str(tmp_path),
        "MPLCONFIGDIR": matplotlib.get_cachedir(),
        "PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}",
        "PYTHONPATH": f"{Path(__file__).parent / 'closer'}:{ROOT / 'python'}",
        "QT_QPA_PLATFORM": "offscreen",
    }
    options = {"cwd": tmp_path, "env": environment, "stdin": subprocess.DEVNULL, "timeout": 200}
    return lambda command: subprocess.run(command, capture_output=True, text=True, **options)


@pytest.mark.timeout(400)
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_and_code_run_in_order(page, reader):
    blocks = BLOCK.finditer((ROOT / page).read_text())
    runnable = [block for block in blocks if block["language"] in RUNNERS and not block["excuse"]]
    assert any(THIS_TEST.sub("", block["code"]).strip() for block in runnable), "nothing to run"
    for block in runnable:
        code = THIS_TEST.sub("", textwrap.dedent(block["code"]))
        result = reader([*RUNNERS[block["language"]], code])
        assert result.returncode == 0, f"{code}\n{result.stderr}"
        assert "Traceback" not in result.stderr, f"{code}\n{result.stderr}"


def test_every_link_and_picture_of_the_manual_exists():
    missing = [
        f"{page.name}: {target}"
        for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
        for target in re.findall(r"\]\(([\w./-]+)[#)]", BLOCK.sub("", page.read_text()))
        if not (page.parent / target).exists()
    ]
    assert missing == []


def anchors_of(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_link_to_a_section_finds_its_heading():
    missing = [
        f"{page.name}: {target}#{anchor}"
        for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
        for target, anchor in re.findall(r"\]\(([\w./-]*)#([\w-]+)\)", page.read_text())
        if anchor not in anchors_of(page.parent / (target or page.name))
    ]
    assert missing == []
