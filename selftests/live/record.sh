#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Records the module under each kind of traffic, as NAME.rec in the folder PWFQ_RECORDINGS.
# compare.sh judges the recordings on the host, where floating point is fast.

# shellcheck source=selftests/live/common.sh
. "${0%/*}/common.sh"

: "${PWFQ_RECORDINGS:?names the folder for the recordings}"

# record SECONDS: the calling test gives the name. Writing to the host would disturb the clock.
record()
{
	local name

	name=$(printf '%s\n' "${FUNCNAME[@]}" | sed -n 's/^test_//p')
	pwfq-collect out0 --duration "$1" -o "$tmp/recording"
	cp "$tmp/recording" "$PWFQ_RECORDINGS/$name.rec"
}

# poisson LOAD SECONDS
poisson()
{
	add rate 4mbit "${PRIORITIES[@]}"
	offer "$here/poisson.ini" --set "link.load=$1"
	record "$2"
}

test_poisson_50()
{
	poisson 0.5 50
}

test_poisson_80()
{
	poisson 0.8 50
}

test_poisson_110()
{
	poisson 1.1 25
}

test_office()
{
	add rate 3mbit
	offer "$here/office.ini"
	record 60
}

test_slow_parent()
{
	tc qdisc add dev out0 root handle 2: tbf rate 2400kbit burst 1600 latency 1s
	tc qdisc add dev out0 parent 2:1 handle 1: pwfq rate 3mbit
	offer "$here/office.ini"
	record 30
}

test_unshaped()
{
	tc qdisc add dev out0 root handle 2: pwfq rate 4mbit limits 100
	tc qdisc add dev out0 parent 2:1 handle 1: pwfq unlimited "${PRIORITIES[@]}"
	offer "$here/poisson.ini" --set link.load=0.7
	record 20
}

run_tests "$@"
