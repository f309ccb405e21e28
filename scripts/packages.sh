#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Installs the packages of the named groups of packages.txt that are missing, saying first which.
# Away from Debian it only lists them.
#
# Usage: packages.sh GROUP..
set -eu

list=$(dirname "$0")/packages.txt

wanted()
{
	local group

	for group; do
		grep -q "^${group}[[:space:]]" "$list" || {
			echo "packages.sh: no group \"$group\" in $list" >&2
			exit 2
		}
		sed -n "s/^${group}[[:space:]]\+//p" "$list"
	done
}

installed()
{
	[ "$(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null)" = installed ]
}

names=$(wanted "$@")

if ! grep -qsx 'ID=debian' /etc/os-release; then
	echo "This is not Debian, so nothing is installed for you. You need the equivalents of:"
	fmt -w 76 <<<"$names" | sed 's/^/  /'
	exit 0
fi

missing=()
for name in $names; do
	installed "$name" || missing+=("$name")
done
[ ${#missing[@]} -gt 0 ] || exit 0

echo "Installing these Debian packages, which are missing:"
fmt -w 76 <<<"${missing[*]}" | sed 's/^/  /'

as_root=()
if [ "$(id -u)" != 0 ]; then
	command -v sudo >/dev/null || {
		echo "That needs root: run 'apt-get install ${missing[*]}' as root, then this again." >&2
		exit 1
	}
	as_root=(sudo)
fi
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)

"${apt[@]}" update
if "${apt[@]}" install -s --no-install-recommends "${missing[@]}" | grep '^Inst linux-image-'; then
	echo "That would install a kernel, and change what this machine boots. Stopping." >&2
	exit 1
fi
"${apt[@]}" install -y --no-install-recommends "${missing[@]}"

# The tests start these themselves. They should not be left listening on the network.
for name in "${missing[@]}"; do
	if [[ $name =~ ^(prometheus|irtt|iperf3)$ && -d /run/systemd/system ]]; then
		"${as_root[@]}" systemctl disable --now "$name.service" || true
	fi
done
