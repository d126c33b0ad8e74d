# shellcheck shell=bash
# Installs Debian packages.

# Installs those of these packages that are missing, and starts none of their services.
install() (
    local package missing=() as_root=() policy=/usr/sbin/policy-rc.d
    # Scripts that run side by side take turns.
    exec 9</var/lib/dpkg
    flock 9
    for package; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    # A package asks this script whether to start its service, and 101 means no. A machine that has
    # a policy of its own keeps it.
    if [[ ! -e $policy && ! -L $policy ]]; then
        trap '"${as_root[@]}" rm -f "$policy"' EXIT
        printf '#!/bin/sh\nexit 101\n' | "${as_root[@]}" tee "$policy" >/dev/null
        "${as_root[@]}" chmod +x "$policy"
    fi
    "${as_root[@]}" apt-get update -q
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qy --no-install-recommends "${missing[@]}"
    # Nor may the next boot start it.
    if [[ " ${missing[*]} " == *" nginx-light "* ]]; then
        "${as_root[@]}" update-rc.d nginx disable
    fi
)

# need COMMAND PACKAGE...: installs the packages unless the command is there.
need() {
    command -v "$1" >/dev/null || install "${@:2}"
}
