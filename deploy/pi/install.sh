#!/usr/bin/env bash
# Installs this checkout's agent as a service on 64-bit Raspberry Pi OS (Bookworm or later).
#
#     sudo deploy/pi/install.sh [install | upgrade | uninstall]
#
# Each is safe to run twice, and none touches the config or the learnt state.
set -euo pipefail
umask 022
export PATH="$PATH:/usr/sbin"

here=$(dirname "$(realpath "$0")")
checkout=$(realpath "$here/../..")
account=thermofleet
service=thermofleet-agent.service
programs=/opt/thermofleet
settings=/etc/thermofleet
state=/var/lib/thermofleet
unit=/etc/systemd/system/$service
checker=/usr/local/bin/thermofleet-check
household=/usr/local/bin/thermofleet-household
python=/usr/bin/python3

fail() { echo "install.sh: $*" >&2; exit 1; }

# An image that is being prepared, or a container, has no running systemd.
booted() { [[ -d /run/systemd/system ]]; }

prepare_python() {
    case $(dpkg --print-architecture) in
        arm64 | amd64) ;;
        *) fail "this needs the 64-bit Raspberry Pi OS, not $(dpkg --print-architecture)" ;;
    esac
    if ! $python -c 'import ensurepip' 2>/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends python3-venv >/dev/null
    fi
    $python -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "this needs Python 3.11 or later, which came with Bookworm"
}

# Names a release by what goes into it, so that a second run builds and restarts nothing.
fingerprint() {
    cd "$checkout"
    {
        $python --version
        find common device_agent thermofleet deploy/pi pyproject.toml constraints.txt \
            -type f ! -name '*.pyc' -print0 | LC_ALL=C sort -z | xargs -0 sha256sum
    } | sha256sum | cut -c1-12
}

# Builds beside the running release, which a failure therefore leaves as it was.
build() {
    local release=$1
    local pip=("$release/bin/pip" install --quiet --disable-pip-version-check --no-cache-dir)
    echo "Installing the agent and its libraries; on a Pi this takes a few minutes."
    rm -rf "$release"
    if ! {
        $python -m venv "$release" &&
            "${pip[@]}" --only-binary :all: -c "$checkout/constraints.txt" \
                -r "$here/requirements.txt" &&
            "${pip[@]}" --no-deps "$checkout" &&
            "$release/bin/thermofleet" agent --help >/dev/null
    }; then
        rm -rf "$release"
        fail "the build failed, so the agent is as it was"
    fi
    sync --file-system "$release"
    touch "$release/.complete"
}

prepare_account() {
    getent passwd $account >/dev/null ||
        useradd --system --user-group --home-dir $state --shell /usr/sbin/nologin $account
    if getent group gpio >/dev/null; then usermod --append --groups gpio $account; fi
    install -d -o $account -g $account -m 700 $state
    # Set-group-id: the agent can read whatever is installed here with mode 640.
    install -d -o root -g $account -m 2750 $settings
    [[ -e $settings/agent.toml ]] || install -g $account -m 640 "$here/agent.toml" $settings
}

install_agent() {
    local release before
    prepare_python
    release=$programs/release-$(fingerprint)
    before=$(readlink $programs/current || true)
    [[ -e $release/.complete ]] || build "$release"
    prepare_account
    install -D -m 644 "$here/$service" $unit
    install -D -m 755 "$here/thermofleet-check" $checker
    install -D -m 755 "$here/thermofleet-check" $household
    if booted; then systemctl daemon-reload; fi
    if [[ $before == "$release" ]]; then
        echo "The agent is up to date."
        return
    fi
    ln -sfn "$release" $programs/next
    mv -T $programs/next $programs/current
    if booted; then
        systemctl try-restart $service ||
            fail "the new release is installed but did not start; see: journalctl -u $service"
    fi
    find $programs -maxdepth 1 -name 'release-*' ! -path "$release" -exec rm -rf {} +
    echo "Installed $("$release/bin/thermofleet" --version)."
    if [[ -z $before ]]; then
        echo "Next:  sudo nano $settings/agent.toml"
        echo "       sudo thermofleet-check"
        echo "       sudo systemctl enable --now ${service%.service}"
    fi
}

uninstall_agent() {
    # Stopping leaves the relay safe, so it comes before the program goes.
    if booted && [[ -e $unit ]]; then systemctl stop $service; fi
    rm -rf $programs $checker $household $unit /etc/systemd/system/*.wants/$service
    if booted; then systemctl daemon-reload; fi
    echo "Removed the agent. Kept $settings, $state and their user $account."
}

((EUID == 0)) || fail "run this with sudo"
case ${*:-install} in
    install | upgrade) install_agent ;;
    uninstall) uninstall_agent ;;
    *) fail "usage: install.sh [install | upgrade | uninstall]" ;;
esac
