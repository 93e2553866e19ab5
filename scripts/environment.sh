# Sourced by the scripts here. `environment FOLDER [EXTRAS]` makes a virtual environment with
# vtsim in it, brings it up to date when pyproject.toml has changed, and puts it on the PATH.

root=$(cd "$(dirname "$0")/.." && pwd)

environment() {
    folder=$root/$1
    if [ ! -x "$folder/bin/python" ]; then
        for python in "${PYTHON:-python3}" python3.13 python3.12 python3.11 ""; do
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        if [ -z "$python" ]; then
            echo "vtsim needs Python 3.11 or later. Install it, or name it in PYTHON." >&2
            exit 1
        fi
        "$python" -m venv "$folder" || { rm -rf "$folder"; exit 1; }
    fi
    if ! cmp -s "$root/pyproject.toml" "$folder/pyproject.toml"; then
        echo "Installing vtsim into $1 ..." >&2
        "$folder/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${2:-}"
        cp "$root/pyproject.toml" "$folder/pyproject.toml"
    fi
    PATH=$folder/bin:$PATH
}
