#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Shows that what a small router needs builds for 32-bit ARM. The target's libmnl and kernel
# headers come from Debian and are unpacked into the build folder; nothing is installed.
set -euo pipefail
cd "$(dirname "$0")/.."

TRIPLET=arm-linux-gnueabihf
out=$(realpath -m "${BUILD:-build}/armhf")
sysroot=$out/sysroot
apt=(-o APT::Architecture=armhf -o APT::Architectures=armhf -o "Dir::State::Lists=$out/lists"
     -o "Dir::Cache=$out/cache" -o Dir::State::status=/dev/null -o "APT::Sandbox::User=$(id -un)")

unset MAKEFLAGS MAKELEVEL

fetch_sysroot()
{
	local headers package

	mkdir -p "$out"/{lists/partial,cache,sysroot}
	apt-get -qq "${apt[@]}" update
	headers=$(apt-cache "${apt[@]}" depends linux-headers-armmp | awk '/Depends/ { print $2 }')
	cd "$out/cache"
	apt-get -qq "${apt[@]}" download libmnl0 libmnl-dev "$headers" "${headers%armmp}common"
	apt-get -qq -o "APT::Sandbox::User=$(id -un)" download linux-kbuild-6.1 # runs on this machine
	for package in *.deb; do
		dpkg-deb -x "$package" "$sysroot"
	done
	sed -i "s|/usr/src/|$sysroot/usr/src/|" "$sysroot/usr/src/$headers/Makefile"
	ln -s "$sysroot/usr/src/$headers" "$out/headers"
}

[ -e "$out/headers" ] || (fetch_sysroot)

make BUILD="$out" CI=true CC=$TRIPLET-gcc CPPFLAGS="-idirafter $sysroot/usr/include" \
	MNL_LIBS="-L$sysroot/usr/lib/$TRIPLET -lmnl" router
# A 64-bit division that the kernel does not provide fails here, as an undefined symbol.
make BUILD="$out" CI=true ARCH=arm CROSS_COMPILE=$TRIPLET- KDIR="$out/headers" module

for file in "$out"/{tc/q_pwfq.so,bin/pwfq-collect,kernel/*/sch_pwfq.ko}; do
	$TRIPLET-objdump -f "$file" | grep 'file format elf32-littlearm'
done
$TRIPLET-objdump -p "$out/bin/pwfq-collect" | grep NEEDED
