# Sourced by the other scripts: installs what is missing, and says so on standard error.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Only the system's Python can import GNU Radio; another one may come first on PATH.
SYSTEM_PYTHON=${REFLECTOMETER_PYTHON:-/usr/bin/python3}
VENV=$ROOT/.venv
export PYTHONPATH=$ROOT/python${PYTHONPATH:+:$PYTHONPATH}
OLDEST_PYTHON=3.10
OLDEST_GNURADIO=3.10.1

fail() {
    echo "Error: $*" >&2
    exit 1
}

apt_get() {
    local sudo=()
    [ "$(id -u)" -eq 0 ] || sudo=(sudo)
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -qq -y --no-install-recommends -o DPkg::Lock::Timeout=120 -o Dpkg::Use-Pty=0 \
        "$@" </dev/null >&2
}

is_installed() { [[ $(dpkg-query -W -f '${Status}' "$1" 2>/dev/null) == *"ok installed"* ]]; }

# packages_in LIST...: the Debian packages that these files in scripts/ name.
packages_in() { (cd "$ROOT/scripts" && awk '!/^#/ && NF { print $1 }' "$@"); }

install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        return  # Not Debian: a missing library is reported by the command that needs it.
    fi
    local package missing=()
    for package in $(packages_in "$@"); do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing Debian packages: ${missing[*]}" >&2
    apt_get update
    apt_get install "${missing[@]}"
}

# require NAME FOUND OLDEST
require() {
    printf '%s\n' "$3" "$2" | sort -V -C ||
        fail "$1 $2 is too old: $3 or newer is needed, as in Debian 12 and 13"
}

# The command itself checks the Python libraries.
check_versions() {
    local found
    found=$("$SYSTEM_PYTHON" --version 2>&1) ||
        fail "cannot run $SYSTEM_PYTHON: set REFLECTOMETER_PYTHON to the Python that has GNU Radio"
    require Python "${found#Python }" "$OLDEST_PYTHON"
    if found=$(gnuradio-config-info --version 2>/dev/null) && [[ $found =~ ^v?([0-9]+\..*) ]]; then
        require "GNU Radio" "${BASH_REMATCH[1]}" "$OLDEST_GNURADIO"
    fi
}

# install_test_tools: everything above, and a venv with the test runner, linters and oracles.
install_test_tools() {
    install_packages packages.txt "$ROOT"/scripts/test-packages.d/*.txt
    check_versions
    "$SYSTEM_PYTHON" -c 'from reflectometer.core.libraries import too_old
raise SystemExit("\n".join(f"Error: {line}" for line in too_old()) or 0)'
    local wanted=$ROOT/scripts/test-requirements.txt
    # After an upgrade of the system, the venv's libraries are those of another Python.
    cmp -s "$wanted" "$VENV/installed.txt" && "$VENV/bin/python" -c 'from importlib.util import find_spec
raise SystemExit(not find_spec("xdist"))' && return
    echo "Installing the test tools in $VENV" >&2
    "$SYSTEM_PYTHON" -m venv --system-site-packages "$VENV"
    # A newer NumPy or SciPy in the venv would break the system's GNU Radio.
    "$SYSTEM_PYTHON" -c 'import numpy, scipy
print(f"numpy=={numpy.__version__}\nscipy=={scipy.__version__}")' >"$VENV/constraints.txt"
    "$VENV/bin/pip" install -q -c "$VENV/constraints.txt" -r "$wanted" >&2
    install_numpy_stubs
    cp "$wanted" "$VENV/installed.txt"
}

# mypy's verdict must not depend on the machine, and NumPy 2.2's stubs reject sound code: they take
# some arrays' tolist() for a str. So mypy always reads those of Debian 12's NumPy, which never runs.
install_numpy_stubs() {
    "$VENV/bin/pip" install -q --upgrade --no-compile --no-deps --target "$VENV/stubs" \
        --python-version 3.11 --platform manylinux2014_x86_64 numpy==1.24.2 >&2
    find "$VENV/stubs" -type f ! -name '*.py' ! -name '*.pyi' -delete
}
