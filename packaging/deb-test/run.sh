#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Proves the packages on a new Debian system that has no checkout: a first install in a chroot, and
# then, under systemd in a VM, an upgrade from the first release and a reboot. Needs root.
set -euo pipefail
cd "$(dirname "$0")/../.."
# shellcheck source=selftests/vm/debian.sh
. selftests/vm/debian.sh

PATH=$PATH:/usr/sbin:/sbin
FIRST=selftests/released/1.0.0
SYSTEM=(systemd-sysv udev dbus ifupdown network-manager ppp curl jq iputils-ping libc6-dev pkgconf)
debs=$(realpath "${BUILD:-build}/deb")
work=$(realpath -m "${BUILD:-build}/deb-test")
kernel=$(selftests/vm/kernel 6.1)
release=$(<"$kernel/release")
base=${XDG_CACHE_HOME:-$HOME/.cache}/pwfq/debian-$release
root=$work/root

build_first_release()
{
	[ ! -e "$work/first/built" ] || return 0
	mkdir -p "$work/first"
	git archive "$(<$FIRST/commit)" | tar -x -C "$work/first"
	(cd "$work/first" && env -u MAKEFLAGS -u MAKELEVEL -u CI BUILD=build packaging/deb.sh)
	touch "$work/first/built"
}

# What our packages need from Debian: the first of each set of alternatives.
dependencies()
{
	local package

	for package in "$debs"/*.deb; do
		dpkg-deb -f "$package" Depends
	done | tr , '\n' | awk '$1 !~ /pwfq/ { print $1 }' | sort -u
}

# inside ROOT COMMAND..
inside()
{
	# shellcheck disable=SC2016 # for the inner shell
	unshare --mount bash -c 'mount --rbind /proc "$1/proc" && mount --rbind /dev "$1/dev" &&
		DEBIAN_FRONTEND=noninteractive LC_ALL=C PATH=/usr/sbin:/usr/bin exec chroot "$@"' - "$@"
}

# The system is made once for each kernel, which is unpacked into it and not installed.
make_base()
{
	local file

	rm -rf "$base"
	debootstrap --variant=minbase bookworm "$base" "$(debian_mirror)"
	for file in /etc/apt/apt.conf.d/*; do
		! grep -qi proxy "$file" || cp "$file" "$base/etc/apt/apt.conf.d"
	done
	rm "$base/etc/apt/sources.list"
	cp -a /etc/apt/sources.list* "$base/etc/apt"
	printf '#!/bin/sh\nexit 101\n' | install -m 755 /dev/stdin "$base/usr/sbin/policy-rc.d"
	(cd "$base" && unpack . "linux-image-$release")
	depmod -b "$base" "$release"
	inside "$base" apt-get update
	touch "$base.made"
}

# Just enough to mount the disk.
make_initrd()
{
	local stage=$work/initrd.d module

	rm -rf "$stage"
	mkdir -p "$stage"/{dev,new}
	cp "$(command -v busybox)" "$stage"
	echo '#!/busybox sh' >"$stage/init"
	for module in $(modprobe -d "$root" -S "$release" -a --show-depends virtio_pci virtio_blk \
			crc32c_generic ext4 | awk '!seen[$2]++ && !/intel/ { print $2 }'); do
		cp "$module" "$stage"
		echo "/busybox insmod /${module##*/}" >>"$stage/init"
	done
	cat >>"$stage/init" <<-END
	/busybox mount -t devtmpfs dev /dev
	/busybox mount -t ext4 /dev/vda /new
	exec /busybox switch_root /new /sbin/init
	END
	chmod +x "$stage/init"
	(cd "$stage" && find . | cpio -o -H newc --quiet) >"$work/initrd"
}

# The network card's cable leads nowhere. Emulation is slow, so systemd is given time.
boot()
{
	local cmdline='console=ttyS0 loglevel=5 panic=-1 cryptomgr.notests no_timer_check tsc=reliable'

	mkfs.ext4 -qF -d "$root" "$work/disk" 4G
	timeout 7200 qemu-system-x86_64 -accel tcg -cpu qemu64,+rdrand -m 2048 -nodefaults -display none \
		-kernel "$kernel/image" -initrd "$work/initrd" \
		-append "$cmdline systemd.default_timeout_start_sec=900" \
		-drive "file=$work/disk,format=raw,if=virtio,cache=unsafe" \
		-netdev hubport,id=wan,hubid=0 -device virtio-net-pci,netdev=wan,romfile= \
		-serial "file:$work/console" -serial stdio </dev/null | sed -u 's/\r$//'
}

[ "$(id -u)" = 0 ] || {
	echo "test-deb: debootstrap needs root" >&2
	exit 1
}
build_first_release
[ -e "$base.made" ] || make_base
# shellcheck disable=SC2046 # a list of names
inside "$base" apt-get install -qy --no-install-recommends $(dependencies) "linux-headers-$release" \
	"${SYSTEM[@]}"

rm -rf "$root"
cp -a "$base" "$root"
mkdir -p "$root"/srv/test/{first,new}
cp packaging/deb-test/{chroot.sh,booted.sh,client.c} scripts/tap.sh "$root/srv/test"
cp "$work"/first/build/deb/*.deb "$root/srv/test/first"
cp "$debs"/*.deb "$root/srv/test/new"
rm -f "$root"/srv/test/*/*-dbgsym_*
inside "$root" /srv/test/chroot.sh "$release"

make_initrd
boot | tee "$work/results"
if grep -aE 'BUG|WARNING:|Oops|Call Trace' "$work/console" || ! grep -q '^# the last boot' "$work/results"; then
	echo "not ok - the VM did not end well; see $work/console"
	exit 1
fi
! grep -q '^not ok' "$work/results"
