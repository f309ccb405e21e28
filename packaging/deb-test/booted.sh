#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs in the VM: the packages' whole life on a new system.
# shellcheck disable=SC2317 # check() calls the functions
cd /srv/pwfq || exit
# shellcheck source=scripts/tap.sh
. ./tap.sh

traces()
{
	find /etc /lib/ /usr /var -name '*pwfq*' -not -path '/var/log/*' | grep .
}

leaves_nothing()
{
	! traces
}

sets_up_a_link()
{
	! grep sch_pwfq /proc/modules && [ -z "${TC_LIB_DIR:-}" ] &&
		ip link add out0 up type dummy && ip address add 192.0.2.1/24 dev out0 &&
		tc qdisc add dev out0 root handle 1: pwfq rate 1mbit && grep sch_pwfq /proc/modules
}

# As the unit runs it: nobody, with the one capability.
compares()
{
	printf '%s\n' '[link]' 'rate = 1mbit' '[class voice]' 'limit = 50' 'dscp = ef' \
		'arrivals = poisson rate=300' 'size = fixed 250' >voice.ini
	pwfq send voice.ini --to 192.0.2.2 --duration 60 >/dev/null &
	setpriv --reuid 65534 --regid 65534 --clear-groups --inh-caps +net_admin \
		--ambient-caps +net_admin --bounding-set -all,+net_admin \
		pwfqd out0 --json --no-web --duration 40 >lines
	kill $!
	tail -n 1 lines
	grep -Eq '"predicted": ?\{[^}]*"wait_mean": ?[0-9]' lines
}

links()
{
	# shellcheck disable=SC2046 # a list of flags
	cc -Wall -Werror client.c $(pkg-config --cflags --libs pwfq) -o "$tmp/client" &&
		"$tmp/client" | grep -x '1.000 ms'
}

built_by_dkms()
{
	dkms status | grep "^pwfq.*$(uname -r).*installed"
}

check "the system starts without pwfq" leaves_nothing
check "the packages install" dpkg -i ./*.deb
check "DKMS has built the module" built_by_dkms
check "pwfq doctor finds no problem" pwfq doctor
check "tc loads the plugin and the module by itself" sets_up_a_link
check "the unit is valid" systemd-analyze verify --man=no pwfqd.service
check "and hardened" systemd-analyze security --offline=true --threshold=25 pwfqd.service
check "pwfqd shows a comparison" compares
check "a program links through pkg-config" links
ip link del out0
check "the module unloads" rmmod sch_pwfq
check "the packages purge" dpkg -P pwfq pwfq-dkms pwfq-tc pwfq-collect libpwfq-dev libpwfq1
check "and leave nothing" leaves_nothing

finish
