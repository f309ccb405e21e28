#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Proves the packages in the VM, on a new Debian system that has no checkout. Needs root, for
# debootstrap. The system is made once for each kernel, with the packages' dependencies only.
set -euo pipefail
cd "$(dirname "$0")/../.."

PATH=$PATH:/usr/sbin:/sbin
debs=$(realpath "${BUILD:-build}/deb")
release=$(<"$(selftests/vm/kernel 6.1)/release")
root=${XDG_CACHE_HOME:-$HOME/.cache}/pwfq/debian-$release

# What our packages need from Debian: the first of each set of alternatives.
dependencies()
{
	local package

	for package in "$debs"/*.deb; do
		dpkg-deb -f "$package" Depends
	done | tr , '\n' | awk '$1 !~ /pwfq/ { print $1 }' | sort -u
}

make_root()
{
	local mirror

	# shellcheck disable=SC2016 # a field of apt's, not a variable
	mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | sed -n 1p)
	rm -rf "$root"
	debootstrap --variant=minbase bookworm "$root" "$mirror"
	rm "$root/etc/apt/sources.list"
	for file in /etc/apt/{sources.list,sources.list.d,apt.conf.d}; do
		[ ! -e "$file" ] || cp -a "$file" "$root/etc/apt"
	done
	printf '#!/bin/sh\nexit 101\n' | install -m 755 /dev/stdin "$root/usr/sbin/policy-rc.d"
	chroot "$root" apt-get update
	touch "$root.made"
}

[ "$(id -u)" = 0 ] || {
	echo "test-deb: debootstrap needs root" >&2
	exit 1
}
[ -e "$root.made" ] || make_root
# shellcheck disable=SC2046 # a list of names
DEBIAN_FRONTEND=noninteractive chroot "$root" apt-get install -qy --no-install-recommends \
	$(dependencies) "linux-headers-$release" systemd libc6-dev pkgconf

rm -rf "$root/srv/pwfq"
mkdir -p "$root/srv/pwfq"
cp packaging/deb-test/{guest.sh,client.c} scripts/tap.sh "$root/srv/pwfq"
find "$debs" -name '*.deb' -not -name '*-dbgsym_*' -exec cp -t "$root/srv/pwfq" {} +
selftests/vm/run --root "$root" --cpus 2 --memory 2048 --timeout 3000 /srv/pwfq/guest.sh
