#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# What a small router runs, on 32-bit ARM: builds the module, the plugin and the collector, the last
# two against musl as well, runs the qdisc's suite on Debian's armhf kernel, and reads its
# recordings on this machine.
# shellcheck disable=SC2317 # check() calls the functions
cd "$(dirname "$0")/../.." || exit
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

TRIPLET=arm-linux-gnueabihf
glibc=${BUILD:-build}/armhf musl=${BUILD:-build}/armhf-musl
root=$(selftests/vm/kernel armhf)/root || exit

unset MAKEFLAGS MAKELEVEL

# A 64-bit division that the kernel does not provide fails here, as an undefined symbol.
builds_with_glibc()
{
	make BUILD="$glibc" CI=true CC="$TRIPLET-gcc" CPPFLAGS="-idirafter $root/usr/include" KVER=armhf \
		MNL_LIBS="-L$root/usr/lib/$TRIPLET -lmnl" module router selftest-tools
}

# Debian builds libmnl for glibc only. It asks for one function that musl lacks, to print messages
# for debugging, which the collector never does.
builds_with_musl()
{
	local cc

	mkdir -p "$musl/include"
	sed "s|/usr/|$root/usr/|g" "$root/usr/lib/arm-linux-musleabihf/musl-gcc.specs" >"$musl/specs"
	ln -sfn "/usr/$TRIPLET/include"/{linux,asm,asm-generic} "$root/usr/include/libmnl" "$musl/include"
	cc="$TRIPLET-gcc -specs $(realpath "$musl/specs") -idirafter $(realpath "$musl/include")"
	echo 'void __fprintf_chk(void) { __builtin_trap(); }' | $cc -xc -c - -o "$musl/lacking.o"
	make BUILD="$musl" CI=true CC="$cc" router \
		MNL_LIBS="-rdynamic $musl/lacking.o $root/usr/lib/$TRIPLET/libmnl.so -Wl,--allow-shlib-undefined" &&
		"$TRIPLET-objdump" -p "$musl"/{tc/q_pwfq.so,bin/pwfq-collect} | grep -c 'NEEDED *libc.so$' |
		grep -x 2
}

# on_arm SCRIPT..
on_arm()
{
	# shellcheck disable=SC2016 # for the inner shell
	PWFQ_MUSL=$(realpath "$musl") selftests/vm/run --kernel armhf --share . --timeout 7200 bash -c \
		'cd "$1" && for script in "${@:3}"; do BUILD=$2 "$script" || status=1; done; exit $status' \
		- "$PWD" "$glibc" "$@"
}

# The nth of 100 frames that arrive at once waits for n - 1 others, each of 8 ms.
reads_here()
{
	holds '.classes[0] | .sent == 100 and (.measured.wait_mean | near(0.396; 0.01)) and
			(.model_reason // "" | test("ring|CAP_NET_ADMIN") | not)' \
		pwfqd --input "$1" --config /dev/null --interval 3s --count 1 --json --no-web
}

rm -f {"$glibc","$musl"}/burst.rec
check "the module, plugin and collector build for armhf" builds_with_glibc
check "the plugin and collector build against musl" builds_with_musl
[ "$tap_failed" = 0 ] || finish
mapfile -t suite < <(find selftests/qdisc -name '*.sh' -executable | sort)
on_arm selftests/armhf/record.sh "${suite[@]}" || tap_failed=1
check "pwfqd reads what the collector recorded on ARM" reads_here "$glibc/burst.rec"
check "and what it recorded with musl" reads_here "$musl/burst.rec"
finish
