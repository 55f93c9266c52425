#!/usr/bin/env bash
# Installs a real Home Assistant, once, and runs its arguments where only loopback exists.
set -euo pipefail

home="${XDG_CACHE_HOME:-$HOME/.cache}/thermofleet/home-assistant-2025.4.4"

python_313() {
    local python
    for python in python3.13 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.13.*/bin/python; do
        "$python" -c 'import sys; print(sys.executable)' 2>/dev/null && return
    done
    if command -v micromamba >/dev/null; then
        micromamba create -q -y -p "$home/python" -c conda-forge python=3.13 >&2
        echo "$home/python/bin/python"
    else
        echo 3.13 # uv fetches one.
    fi
}

if ! [[ -e $home/installed && -x $home/env/bin/python ]]; then
    echo "Installing Home Assistant in $home"
    # pip would backtrack for minutes.
    python3 -m venv --clear "$home/uv"
    "$home/uv/bin/pip" install -q --disable-pip-version-check -c constraints.txt uv
    rm -rf "$home/env"
    "$home/uv/bin/uv" venv -q --python "$(python_313)" "$home/env"
    "$home/uv/bin/uv" pip install -q --python "$home/env" --exclude-newer 2025-04-27 \
        homeassistant==2025.4.4 home-assistant-frontend==20250411.0 paho-mqtt==2.1.0
    touch "$home/installed"
fi

# It always tries multicast, so it gets a network of its own.
export THERMOFLEET_TEST_HASS="$home/env/bin/hass" PATH="$PATH:/usr/sbin:/sbin"
isolated=(unshare --net)
((EUID == 0)) || isolated+=(--map-root-user)
exec "${isolated[@]}" sh -c 'ip link set lo up && exec "$@"' sh "$@"
