# Sourced by scripts/demo and scripts/test: installs what is missing, into apt and .venv.

root=$(cd "$(dirname "$0")/.." && pwd)
venv=$root/.venv

need_apt() {
    command -v dpkg-query >/dev/null || {
        echo "This is not Debian. Make sure that you have the equivalents of: $*" >&2
        return
    }
    missing=
    for package in "$@"; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing="$missing $package"
    done
    [ -n "$missing" ] || return 0
    echo "Installing with apt:$missing" >&2
    sudo=
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || { echo "Run as root: apt-get install$missing" >&2; exit 1; }
        sudo=sudo
    fi
    $sudo apt-get update -qq >&2
    # shellcheck disable=SC2086
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=300 $missing >/dev/null
}

# $1 is "", "[dev]" or "[full]". Does nothing if that is installed and neither the C nor the requirements changed.
need_venv() {
    # GNU Radio imports only under the system's Python, and only with the NumPy that it was built for.
    python=${PYTHON:-/usr/bin/python3}
    numpy=$("$python" -s -c 'import numpy; print(numpy.__version__)')
    state=$({ echo "$root $python $numpy"; cat "$root/pyproject.toml" "$root/setup.py" "$root"/gr_streamfec/kernel/c/* "$root"/gr_streamfec/net/*.c; } | cksum)
    set -- "$1" "$root"/gr_streamfec/kernel/_native*.so
    case $(cat "$venv/installed" 2>/dev/null) in
    "$state$1" | "$state[full]" | "$state${1:-[dev]}") [ ! -e "$2" ] || return 0 ;;
    esac
    echo "Installing gr-streamfec$1 into .venv" >&2
    "$python" -m venv --system-site-packages "$venv"
    echo "numpy==$numpy" >"$venv/constraints.txt"
    (cd "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --constraint .venv/constraints.txt --editable ".$1" >&2)
    echo "$state$1" >"$venv/installed"
}

# Prints a folder with the NumPy that mypy is to read, or nothing if the venv's is that one. Each release's
# stubs find fault with other lines, so all systems check against the same. It is never imported.
numpy_stubs() {
    version=1.24.2
    [ "$("$venv/bin/python" -c 'import numpy; print(numpy.__version__)')" != $version ] || return 0
    [ -d "$venv/stubs/numpy" ] || "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --no-warn-conflicts --no-compile --only-binary :all: --python-version 3.11 \
        --platform manylinux2014_x86_64 --target "$venv/stubs" numpy==$version >&2
    echo "$venv/stubs"
}
