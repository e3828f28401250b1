import json
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

SYSTEM_PYTHON = sys._base_executable
OFFLINE = ["--quiet", "--no-index", "--no-build-isolation"]
pytestmark = pytest.mark.timeout(300)


def names(folder, pattern):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob(pattern))


def new_venv(shell):
    shell(SYSTEM_PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    return shell.home / "venv"


def grc_folder(shell):
    code = "from gnuradio.grc.core.Config import Config; print(Config.hier_block_lib_dir)"
    return Path(shell(SYSTEM_PYTHON, "-c", code).stdout.splitlines()[-1])


def check_it_measures(shell, command):
    result = shell(command, "measure", "sim:75ohm", "--samples", "48k", "--json")
    assert json.loads(result.stdout.splitlines()[-1])["vswr"] == pytest.approx(1.5, abs=0.01)


def check_grc_runs_an_example(shell, prefix):
    """With the system's Python, as GRC does, whichever venv the package is in."""
    shell(
        "grcc", "-o", ".", prefix / "share/gnuradio/examples/reflectometer/recording_to_zeromq.grc"
    )
    code = "import recording_to_zeromq as flowgraph; print(flowgraph.reflectometer.__file__)"
    assert Path(shell(SYSTEM_PYTHON, "-c", code).stdout.strip()).resolve().is_relative_to(prefix)


def test_cmake_installs_under_any_prefix_and_uninstalls(checkout, shell):
    prefix, decoy = shell.home / "my prefix", shell.home / "decoy"
    decoy.mkdir()
    (decoy / "python3").symlink_to("/bin/false")  # first on PATH, and without GNU Radio
    path = f"{decoy}:/usr/bin:/bin"
    shell("cmake", "-S", checkout, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={prefix}", PATH=path)
    shell("cmake", "--build", "build")
    shell("cmake", "--install", "build")
    check_it_measures(shell, prefix / "bin/reflectometer")
    shell("cmake", "--build", "build", "--target", "uninstall")
    assert [
        path for path in prefix.rglob("*") if path.is_file() or path.name == "reflectometer"
    ] == []


def test_cmakes_default_prefix_is_where_python_and_grc_look(checkout, shell):
    stage = shell.home / "stage"
    shell("cmake", "-S", checkout, "-B", "build")
    shell("make", "-C", "build", "install", f"DESTDIR={stage}")

    def installed(pattern):
        return Path("/", next(stage.rglob(pattern)).relative_to(stage))

    code = "import sys; from gnuradio import gr; print(*sys.path, sep=':', end=':')\n"
    code += "print(gr.prefs().get_string('grc', 'global_blocks_path', ''))"
    searched = shell(SYSTEM_PYTHON, "-c", code).stdout.strip().split(":")
    assert str(installed("lazy.py").parents[1]) in searched
    assert str(installed("*.block.yml").parent) in searched
    assert len(names(stage, "*.block.yml")) == len(names(checkout, "*.block.yml"))


def test_the_debian_package_is_complete_and_apt_can_resolve_it(checkout, shell):
    if not shutil.which("dpkg-deb"):
        pytest.skip("not Debian")
    deb = shell(checkout / "scripts/build-deb").stdout.strip()
    assert "Inst gr-reflectometer" in shell("apt-get", "-s", "--reinstall", "install", deb).stdout
    assert "gnuradio (>= 3.10.1)" in shell("dpkg-deb", "--field", deb, "Depends").stdout
    shell("dpkg-deb", "--extract", deb, "unpacked")
    usr = shell.home / "unpacked/usr"
    assert names(usr / "lib/python3/dist-packages", "*.py") == names(checkout / "python", "*.py")
    assert names(usr / "share/gnuradio/grc/blocks", "*") == names(checkout / "grc", "*")


def test_a_wheel_is_complete_and_runs_the_demo(checkout, shell):
    python = new_venv(shell) / "bin/python"
    shell(python, "-m", "pip", "wheel", *OFFLINE, "--no-deps", checkout)
    (wheel,) = shell.home.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert set(names(checkout / "python/reflectometer", "*.py")) <= {
            name.removeprefix("reflectometer/") for name in archive.namelist()
        }
    shell(python, "-m", "pip", "install", *OFFLINE, wheel)
    demo = shell(python.with_name("reflectometer"), "demo", "--publish", "tcp://127.0.0.1:*")
    assert "VSWR" in demo.stdout


def test_pip_installs_from_git_and_one_command_registers_the_blocks(checkout, shell):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in ["init"], ["add", "."], ["commit", "-m", "Snapshot"]:
        shell(*git, *step)
    venv = new_venv(shell)
    shell(venv / "bin/python", "-m", "pip", "install", *OFFLINE, f"git+file://{checkout}")
    command = venv / "bin/reflectometer"
    check_it_measures(shell, command)

    shell(command, "register")
    shell(command, "register")  # as after an upgrade
    check_grc_runs_an_example(shell, venv)
    shell(command, "register", "--remove")
    assert not names(shell.home, "reflectometer/*.yml")
    assert not names(shell.home / ".local", "reflectometer")


def test_a_checkout_registers_too_but_not_over_another_installation(checkout, shell):
    register = [SYSTEM_PYTHON, "-m", "reflectometer", "register"]
    shell(*register, PYTHONPATH=str(checkout / "python"))
    assert names(grc_folder(shell) / "reflectometer", "*") == names(checkout / "grc", "*")
    (link,) = shell.home.glob(".local/lib/*/site-packages/reflectometer")
    link.unlink(), link.mkdir()
    refusal = shell(*register, ok=False, PYTHONPATH=str(checkout / "python"))
    assert "another installation" in refusal.stderr
