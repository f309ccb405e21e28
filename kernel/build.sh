#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Builds $BUILD/kernel/RELEASE/sch_pwfq.ko. Arguments go to the kernel's make, as in W=1.
# With --release, only prints RELEASE.
#
# The kernel is the one in $KDIR; else release or series $KVER, installed or else from the test
# bed's cache; else the running one; else the newest whose headers are installed.
#
# Kbuild writes objects beside their sources, so it is given a folder of links to them.
set -eu
cd "$(dirname "$0")/.."

die()
{
	echo "make module: $*" >&2
	exit 1
}

default_release()
{
	if [ -e "/lib/modules/$(uname -r)/build/Makefile" ]; then
		uname -r
	else
		compgen -G '/lib/modules/*/build/Makefile' | cut -d / -f 4 | sort -V | tail -n 1
	fi
}

kdir=${KDIR:-}
release=${KVER:-}
if [ -z "$kdir" ]; then
	release=${release:-$(default_release)}
	[ -n "$release" ] ||
		die "no kernel headers are installed; on Debian, install linux-headers-$(uname -r)"
	kdir=/lib/modules/$release/build
	if [ ! -e "$kdir/Makefile" ]; then
		cached=$(selftests/vm/kernel "$release") || die "found no headers for Linux $release"
		kdir=$cached/build
	fi
fi

# kernel.release is not what uname -r says on Debian.
release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"/\1/p' "$kdir/include/generated/utsrelease.h") ||
	die "$kdir is not the build folder of a configured kernel"
if [ "${1:-}" = --release ]; then
	echo "$release"
	exit
fi

out=$(realpath -m "${BUILD:-build}/kernel/$release")
mkdir -p "$out/kernel"
exec 9>"$out/.lock"
flock 9
ln -sf "$PWD/Kbuild" "$PWD/VERSION" "$out"
ln -sf "$PWD"/kernel/*.[ch] "$PWD/kernel/core" "$PWD/kernel/uapi" "$out/kernel"

# Type information for BPF tools is optional, and takes a tool that little else needs.
command -v pahole >/dev/null || set -- CONFIG_DEBUG_INFO_BTF_MODULES= "$@"

# Of the caller's variables, those of the programs mean nothing to Kbuild, or something else.
exec env -u BUILD -u CFLAGS -u CPPFLAGS -u LDFLAGS \
	make --no-print-directory -C "$kdir" M="$out" "$@" modules
