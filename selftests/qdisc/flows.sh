#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Within a class: flow queues, host fairness, marks and wash, and changing them under load.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

# One class of flow queues, in which nothing is dropped however long it is held.
FLOWS=(prio 0 flows quantum 1000)

test_flows_take_turns_and_a_new_one_goes_first()
{
	add_held "${FLOWS[@]}"
	release port={1,2},count=3 port=3,size=100
	saw 'order=1 2 3 1 2 1 2'
}

test_flows_are_told_apart_in_any_frame()
{
	add_held "${FLOWS[@]}"
	queue {dscp=0,ipv6,vlans=2\,peer=1,pppoe\,peer=2,pppoe\,ipv6\,peer=3}{,\,port=2,\,host=1},count=2
	expect 1.active_flows=15
	queue segments=3 segments=3,ipv6 arp,count=2 icmp6=128,count=2 cut=20 cut=36,ipv6
	count
	between flows "${n[1.active_flows]}" 20 21
	release
	expect 1.active_flows=0 1.collisions=0 drops=0
}

test_a_thousand_flows_do_not_collide()
{
	add_held "${FLOWS[@]}" limits 2000
	queue size=100,count=1024,flows=1024
	expect 1.active_flows=1024 1.collisions=0
	queue size=100,count=50,flows=50,host=1
	expect 1.active_flows=1024 1.collisions=50
	release
	drained
}

test_the_longest_flow_loses_at_each_limit()
{
	local limit

	for limit in "limits 10" "limit 10" "blimits 10000"; do
		# shellcheck disable=SC2086 # words
		add_held "${FLOWS[@]}" $limit
		release port=1,count=12 port=2,count=3 port=3,count=2
		saw 1.received=5 2.received=3 3.received=2
		expect 1.drops.pushout=5 drops=7
		tc qdisc del dev out0 root
	done
}

test_under_sqm_no_class_fills_the_shared_buffer()
{
	add_held sqm nocodel limit 10
	release dscp=46,count=20 dscp=0,count=4
	saw 1.received=6 2.received=4
}

test_hosts_share_equally()
{
	add_held "${FLOWS[@]/flows/dual-srchost}" limits 500
	release host=1,count=100 host=2,count=200,flows=4
	between "frames of 4 flows beside 100 of one" $((t[2.contended_bytes] / 1000)) 97 103
	tc qdisc del dev out0 root
	add_held "${FLOWS[@]/flows/dual-dsthost}" limits 500
	release peer=1,count=100,ipv6 peer=2,count=200,flows=4,ipv6
	between "frames of 4 flows beside 100 of one" $((t[2.contended_bytes] / 1000)) 97 103
}

test_one_gro_packet_fits_an_idle_slow_link()
{
	add rate 3mbit sqm nocodel
	offer segments=44,size=1500
	saw received=44
	change codel
	queue segments=44,size=1500
	expect 3.drops.limit=0 3.drops.pushout=0
}

test_tables_are_paid_for_only_while_used()
{
	add rate 1mbit
	expect {1,2,3,4}.table_bytes=0
	change sqm
	change_class 1 nosqm
	change_class 2 flowblind
	change_class 4 dual-srchost
	expect 1.table_bytes=0 2.table_bytes=$((64 * POINTER_BYTES)) 3.table_bytes=131072 \
		4.table_bytes=$((32768 * POINTER_BYTES))
	change_class 1 inherit
	expect 1.table_bytes=131072
	tc qdisc replace dev out0 root handle 1: pwfq
	expect {1,2,3,4}.table_bytes=0
}

test_waiting_packets_survive_every_change_of_queues()
{
	add_held prio 0 limits 100
	# shellcheck disable=SC2016 # for the inner shell
	offer port={1,2,3},host={1,2},count=5 'then' sh -ec '
		for words in flows dual-srchost nat "flowblind ce_threshold 1s" dual-dsthost \
			"flowblind ce_threshold none" "flows unlimited"; do
			tc qdisc change dev out0 root handle 1: pwfq $words
		done'
	saw received=30 reordered=0
	expect drops=0 memory_bytes=0
}

test_lowered_limits_and_resets_empty_the_flows()
{
	add_device flap type dummy
	add_held "${FLOWS[@]}" limits 100
	queue port=1,count=20 port=2,count=4
	change limits 8
	expect 1.qlen=8 1.active_flows=2 1.drops.flush=16
	ip link set flap down
	expect 1.qlen=0 1.active_flows=0 1.drops.flush=24 memory_bytes=0
	ip link set flap up
	release port={1,2}
	saw received=2
}

test_a_queue_drains_to_a_lowered_auto_limit()
{
	local isolation

	for isolation in flowblind flows; do
		add_held prio 0 limits 100 "$isolation"
		queue count=90
		change limits auto
		change rate 9kbit
		queue port=2
		expect 1.qlen=90 1.drops.flush=0 drops=1
		release
		expect 1.departures=90
		tc qdisc del dev out0 root
	done
}

test_ce_threshold_marks_what_its_selector_matches()
{
	add_held prio 0 ce_threshold 1us
	release ecn={0,1,2} ecn=2,{ipv6,vlans=2,pppoe,pppoe\,ipv6} ecn=1,segments=3
	saw 1.marked=0 {2,3,4,5,6,7}.marked=1 8.marked=3 bad_checksums=0
	expect 1.threshold_marks=9 1.marks=0 drops=0
	tc qdisc del dev out0 root
	add_held prio 0 ce_threshold 1us ce_threshold_selector 0x1/0x3
	release ecn={1,2},dscp=10
	saw 1.marked=1 1.dscp=10 2.marked=0
	change ce_threshold 10s
	offer ecn=1
	saw 1.marked=0
}

test_wash_clears_the_dscp_once_it_has_chosen_the_class()
{
	add wash
	change_class 4 nowash
	graft 2 pfifo
	offer dscp=46,ecn=3{,\,ipv6,\,vlans=1,\,pppoe,\,segments=2} dscp=34 dscp=8
	saw {1,2,3,4,5,6}.dscp=0 7.dscp=8 {1,2,3,4}.marked=1 bad_checksums=0
	expect 1.departures=6 2.departures=1 4.departures=1
}

# The mirrored copy shares its data with the frame that out0 sends.
test_wash_leaves_a_clone_alone()
{
	add_device mirror type dummy
	add wash
	dev=out0
	tc qdisc add dev out0 clsact
	tc filter add dev out0 egress matchall action mirred egress mirror dev mirror
	offer dscp=46
	tc qdisc del dev out0 clsact
	saw 1.dscp=46
	dev=mirror
	expect 1.departures=1
}

run_tests "$@"
