# Sourced by the other scripts: installs what is missing, and says so on standard error.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Only the system's Python can import GNU Radio; another one may come first on PATH.
SYSTEM_PYTHON=${REFLECTOMETER_PYTHON:-/usr/bin/python3}
VENV=$ROOT/.venv
export PYTHONPATH=$ROOT/python${PYTHONPATH:+:$PYTHONPATH}

# install_packages LIST...: the Debian packages that these files in scripts/ name.
install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        return  # Not Debian: a missing library is reported by the command that needs it.
    fi
    local package missing=() sudo=()
    for package in $(cd "$ROOT/scripts" && sed 's/#.*//' "$@"); do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing Debian packages: ${missing[*]}" >&2
    [ "$(id -u)" -eq 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq </dev/null >&2
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y --no-install-recommends "${missing[@]}" </dev/null >&2
}

# install_test_tools: everything above, and a venv with the test runner, linters and oracles.
install_test_tools() {
    install_packages packages.txt "$ROOT"/scripts/test-packages.d/*.txt
    local wanted=$ROOT/scripts/test-requirements.txt
    cmp -s "$wanted" "$VENV/installed.txt" && return
    echo "Installing the test tools in $VENV" >&2
    "$SYSTEM_PYTHON" -m venv --system-site-packages "$VENV"
    # A newer NumPy or SciPy in the venv would break the system's GNU Radio.
    "$SYSTEM_PYTHON" -c 'import numpy, scipy
print(f"numpy=={numpy.__version__}\nscipy=={scipy.__version__}")' >"$VENV/constraints.txt"
    "$VENV/bin/pip" install -q -c "$VENV/constraints.txt" -r "$wanted" >&2
    cp "$wanted" "$VENV/installed.txt"
}
