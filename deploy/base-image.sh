#!/usr/bin/env bash
# Makes a Debian base image on a machine that can reach Debian's packages but no image registry.
# Needs root and debootstrap. Does nothing if the image is up to date. Then build with:
#
#     THERMOFLEET_BASE=thermofleet-base:bookworm docker compose up
#
# The image uses this machine's Debian mirror (or $DEBIAN_MIRROR) and trusts the certificate
# authorities that were added to this machine, so it is for local use: do not publish it.
set -euo pipefail
export PATH="$PATH:/usr/sbin"

suite=bookworm
image=thermofleet-base:$suite
authorities=/usr/local/share/ca-certificates

fail() { echo "base-image.sh: $*" >&2; exit 1; }

own_mirror() {
    command -v apt-get >/dev/null || return 0
    # shellcheck disable=SC2016  # apt expands this.
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p
}

mirror=${DEBIAN_MIRROR:-$(own_mirror)}
[[ $mirror != *@* ]] || fail "the mirror's address holds a password, which would stay in the image"

shopt -s nullglob
certificates=("$authorities"/*.crt)
stamp=$(cat "$0" "${certificates[@]}" | sha256sum | cut -c1-16)
made=$(docker image inspect --format '{{.Config.Labels.stamp}}' $image 2>/dev/null || true)
if [[ $made == "$stamp" ]]; then
    echo $image
    exit
fi

((EUID == 0)) || fail "debootstrap needs root: run this with sudo"
command -v debootstrap >/dev/null || fail "debootstrap is not installed"

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
root=$work/root

echo "Making $image; this takes a minute or two." >&2
debootstrap --variant=minbase --include=ca-certificates $suite "$root" ${mirror:+"$mirror"} \
    >"$work/log" 2>&1 || { tail "$work/log" >&2; fail "debootstrap failed"; }

if ((${#certificates[@]})); then
    cp "${certificates[@]}" "$root$authorities"
    chroot "$root" update-ca-certificates >/dev/null
fi
# Left alone, pip trusts only the authorities that it ships with.
printf '[global]\ncert = /etc/ssl/certs/ca-certificates.crt\n' >"$root/etc/pip.conf"
# As in Debian's own image: installing a package starts no service.
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod +x "$root/usr/sbin/policy-rc.d"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"
rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/* \
    "$root"/usr/share/locale/* "$root"/usr/share/man/*/*
: >"$root/etc/hostname"
: >"$root/etc/resolv.conf"

tar -C "$root" -c . | docker import \
    --change "LABEL stamp=$stamp" \
    --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' \
    --change 'CMD ["bash"]' - $image >/dev/null
echo $image
