#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Lines written for cake, against cake itself, and the warnings that keep a newcomer from harm.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

PRESETS=(conservative ipoa-{vcmux,llcsnap} bridged-{vcmux,llcsnap,ptm} pppoa-{vcmux,llc}
	 pppoe-{vcmux,llcsnap,ptm} docsis ethernet "ethernet ether-vlan ether-vlan"
	 "pppoe-ptm ether-vlan mpu 100" "raw overhead 10 atm")

# same_lengths CAKE_WORDS [PWFQ_WORDS]: cake reports the least and the most that it charged.
same_lengths()
{
	local expected

	# shellcheck disable=SC2086 # words
	tc qdisc replace dev "$dev" root handle 2: cake bandwidth 1gbit $1
	queue size={66,1000}
	expected=$(tc -s qdisc show dev "$dev" | awk '/overhead-adjusted/ { print $4 + $6 }')
	# shellcheck disable=SC2086 # words
	tc qdisc replace dev "$dev" root handle 1: pwfq bandwidth 1gbit sqm ${2:-$1}
	queue size={66,1000}
	count
	equal "wire bytes under $1" "${n[3.departure_wire_bytes]}" "$expected"
}

test_link_presets_have_the_wire_lengths_of_cake()
{
	local preset

	for preset in "${PRESETS[@]}"; do
		same_lengths "$preset"
	done
	same_lengths "overhead 40 atm" "ip-overhead 40 atm"
}

test_ip_overhead_needs_no_ethernet_header()
{
	dev=tun0
	ip tuntap add tun0 mode tun
	ip link set tun0 up
	add ip-overhead 10
	queue raw,size=100,dscp=8
	expect 4.departure_wire_bytes=110
}

test_a_pasted_line_works_or_says_what_to_write()
{
	add bandwidth 20Mbit besteffort dual-dsthost nat wash ingress no-ack-filter split-gso \
		rtt 50ms docsis memlimit 32Mb sqm
	tc -j qdisc show dev out0 | jq -e '.[0].options | .rate == 2500000 and .classes == 1 and
		.ip_overhead == 18 and .overhead == 4 and .mpu == 64 and .ingress and .sqm and
		.queueing == {sqm: true, isolation: "dual-dsthost", nat: true, wash: true,
			      interval_ns: 50000000}'
	matches "in force" "$(tc -d class show dev out0)" 'codel target 2500us interval 50ms ecn'
	refused 'ip-overhead 40' change bandwidth 1mbit overhead 40 atm
	refused 'dual-srchost' change triple-isolate
}

test_a_list_that_discards_the_defaults_draws_a_warning()
{
	matches warning "$(add limits 83 83 83 83 2>&1)" 'Warning.*priorities.*DSCP'
	tc qdisc replace dev out0 root handle 1: pwfq
	equal warning "$(change limits 83 83 83 83 2>&1)" ''
	matches warning "$(change limits 83 83 83 2>&1)" 'Warning.*none has priority'
}

test_overhead_keeps_its_meaning_and_warns()
{
	matches warning "$(add overhead 40 atm 2>&1)" 'Warning.*ip-overhead'
	queue size=66
	expect 3.departure_wire_bytes=159
}

run_tests "$@"
