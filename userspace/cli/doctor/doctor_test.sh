#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# pwfq doctor on made-up systems, with the real modinfo and, for the plugin, the real tc.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

PATH=$PATH:/usr/sbin:/sbin
root=$tmp/root
plugins=$(realpath "${BUILD:-build}")/tc

put()
{
	mkdir -p "$(dirname "$root/$1")"
	printf '%b' "$2" >"$root/$1"
}

new_system()
{
	rm -rf "$root"
	put proc/sys/kernel/osrelease '6.1.0-9-amd64\n'
	put proc/modules ''
	put proc/self/status 'Name:\tpwfq\nCapEff:\t0000000000001000\n'
}

# install_module KERNEL BUILT_FOR
install_module()
{
	mkdir -p "$root/lib/modules/$1/extra"
	echo "const char info[] __attribute__((section(\".modinfo\"))) = \"vermagic=$2 SMP\";" |
		cc -c -xc - -o "$root/lib/modules/$1/extra/sch_pwfq.ko"
}

index_modules()
{
	depmod -b "$root" 6.1.0-9-amd64 2>/dev/null
}

# finds CHECK STATUS PATTERN: the pattern is sought in the cause followed by the remedy
finds()
{
	pwfq doctor --root "$root" --json | tee /dev/stderr |
		jq -en --arg check "$1" --arg status "$2" --arg pattern "$3" 'input.findings | any(
			.check == $check and .status == $status and (.cause + .remedy | test($pattern)))'
}

new_system
check "a missing module" finds module problem 'neither loaded nor installed.*pwfq-dkms'
check "a problem is a failure" refuses 'cannot work' pwfq doctor --root "$root"
install_module 6.1.0-8-amd64 6.1.0-8-amd64
check "a module for another kernel" finds module problem '6.1.0-8.*6.1.0-9.*dkms autoinstall'
install_module 6.1.0-9-amd64 6.1.0-7-amd64
check "a module that is not indexed" finds module problem 'depmod'
index_modules
check "a module copied from another kernel" finds module problem 'built for kernel 6.1.0-7'
install_module 6.1.0-9-amd64 6.1.0-9-amd64
check "an installed module" finds module ok 'loads on first use'
check "a healthy system passes" env TC_LIB_DIR="$plugins" pwfq doctor --root "$root"

put sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c '\6\0\0\0\0'
check "Secure Boot off" finds signature ok 'unsigned'
put sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c '\6\0\0\0\1'
check "Secure Boot on" finds signature problem 'Secure Boot.*not signed.*mokutil'

put sys/module/sch_pwfq/initstate 'live\n'
put sys/module/sch_pwfq/version '0.9\n'
check "a stale loaded module" finds module warning '0\.9.*rmmod'

check "permission" finds permission ok CAP_NET_ADMIN
put proc/self/status 'Name:\tpwfq\nCapEff:\t000001ffffffefff\n'
check "no permission" finds permission warning 'without CAP_NET_ADMIN.*sudo'

export TC_LIB_DIR=$tmp/plugins
mkdir "$TC_LIB_DIR"
check "a missing plugin" finds plugin problem "$TC_LIB_DIR/q_pwfq.so, which is not there"
echo text >"$TC_LIB_DIR/q_pwfq.so"
check "a plugin that is no library" finds plugin problem 'not a library'
echo 'void absent(void); void (*use)(void) = absent;' |
	cc -shared -fPIC -xc - -o "$TC_LIB_DIR/q_pwfq.so"
check "a plugin for another tc" finds plugin problem 'undefined symbol: absent'
TC_LIB_DIR=$plugins
check "a working plugin" finds plugin ok 'tc loads'

# tc_shows LINE..: puts a tc that prints these lines first on PATH
tc_shows()
{
	mkdir -p "$tmp/bin"
	printf '%s\n' '#!/bin/sh' 'cat <<END' "$@" END >"$tmp/bin/tc"
	chmod +x "$tmp/bin/tc"
	PATH=$tmp/bin:$PATH
}

tc_shows 'qdisc mq 1: dev eth0 root' 'qdisc pwfq 2: dev eth0 parent 1:1 rate 10Mbit prio 0 1'
check "a shaper under mq" finds qdiscs warning 'eth0.*for each instance.*root'
tc_shows 'qdisc mq 1: dev eth0 root' 'qdisc pwfq 2: dev eth0 parent 1:1 unlimited prio 0 1' \
	'qdisc htb 1: dev eth1 root' 'qdisc pwfq 2: dev eth1 parent 1:1 rate 10Mbit prio 0 1'
check "unshaped under mq, and shaped under htb" finds qdiscs ok '^2 pwfq'
for parent in drr qfq ets hfsc; do
	tc_shows "qdisc $parent 1: dev eth0 root" 'qdisc prio 3: dev eth0 parent 1:1 bands 3' \
		'qdisc pwfq 2: dev eth0 parent 3:1 rate 10Mbit prio 0 1'
	check "a shaper below $parent" finds qdiscs warning "eth0.*under $parent.*other classes wait"
done

finish
