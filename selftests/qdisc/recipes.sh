#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The examples of tc-pwfq(8), run as they are printed, do what the page says of them.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

# recipe NAME [DEVICE]: runs an example, with the device in place of eth0.
recipe()
{
	local commands

	commands=$(sed -n "/^\.\\\\\" recipe $1\$/,/^\.EE/ { /^\./d; s/\\\\-/-/g; s/\\\\e/\\\\/
		s/eth0/${2:-$dev}/g; p }" "$top/docs/man/tc-pwfq.8")
	matches "recipe $1" "$commands" pwfq
	sh -ec "$commands"
}

test_one_line_for_low_delay()
{
	recipe sqm
	expect {1,2,3,4}.table_bytes=131072
}

test_a_cable_uplink()
{
	recipe home
	offer dscp=46,size=100
	saw 1.dscp=0
	expect 1.departure_wire_bytes=104 3.table_bytes=$((32768 * POINTER_BYTES))
}

test_voice_and_bulk_uplink()
{
	recipe uplink
	goes_to 1:dscp=46 1:dscp=40,ipv6 2:dscp=0 2:dscp=34 3:dscp=8 3:dscp=1
	matches class "$(tc class show dev out0 classid 1:3)" 'ceil 5Mbit'
}

test_shaping_ingress()
{
	recipe ingress in0
	dev='ifb-in0'
	sender ping -c 2 -i 0.01 -Q 0xb8 "$RECEIVER"
	expect 1.departures=2
	tc qdisc del dev in0 clsact
}

# The bucket holds 8 of the 200 frames, and gains another only every 4 ms.
test_policing_the_priority_class()
{
	recipe policing
	goes_to 1:dscp=46 1:dscp=46,ipv6,ecn=1 2:dscp=48
	queue dscp=46,size=1000,count=100 dscp=46,ipv6,size=1000,count=100
	count
	equal "frames passed or policed" $((n[1.arrivals] + n[filter_drops])) 202
	[ "${PWFQ_VM:-}" != icount ] || between "frames passed" "${n[1.arrivals]}" 8 15
}

test_cisco_priority_list()
{
	recipe priority_list
	goes_to 1:port=5060 2:port=53 3:port=873
	queue segments=2,port=873
	expect 4.arrivals=2
}

test_cisco_llq()
{
	recipe llq
	goes_to 1:dscp=46 2:dscp=34 2:dscp=38 3:dscp=18 4:dscp=0 4:dscp=26
}

test_an_htb_tree()
{
	local inner

	recipe htb
	goes_to 1:mark=0 2:mark=33 2:mark=34 2:mark=34,ipv6 3:mark=48
	inner=$(counters "$dev" 2)
	eval "n=($inner)"
	equal "the inner classes' arrivals" "${n[1.arrivals]} ${n[2.arrivals]}" "1 2"
}

run_tests "$@"
