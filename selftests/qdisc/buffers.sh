#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The order of service, limits, drops by cause, GSO, and changes to a qdisc that holds packets.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

test_lower_prio_goes_first()
{
	add_held prio 2 0 1
	release class=1,count=2 class=2,count=2 class=3,count=2
	saw 'order=2 2 3 3 1 1' reordered=0
}

# The example of Bennett and Zhang (1996), where WFQ sends the heavy class's packets in one burst.
test_a_heavy_class_is_interleaved()
{
	add_held weights 4 1 1 1 1
	release class=1,count=5 class={2,3,4,5}
	matches order "${t[order]}" '^1 [2-5] 1 [2-5] 1 [2-5] 1 [2-5] 1$'
}

test_limit_counts_waiting_packets()
{
	add rate 8kbit limits 5
	echo 65535 >/sys/class/net/out0/mtu
	queue size=60000,count=10
	expect 1.departures=1 1.qlen=5 1.drops.limit=4 drops=4 qlen=5 backlog=300000
}

test_each_class_has_its_own_limit()
{
	add_held limits 3 7
	release class=1,count=10 class=2,count=10
	saw 1.received=3 2.received=7
	expect 1.drops.limit=7 2.drops.limit=3 drops=10 qlen=0 backlog=0 memory_bytes=0
}

test_byte_limit()
{
	add_held limits 100
	change_class 1 blimit 3500
	queue count=5 size=500 size=100
	expect 1.qlen=4 1.backlog_bytes=3500 1.drops.blimit=3 1.drops=3
}

test_memory_limit()
{
	add_held limits 1000 memlimit 64k
	queue count=200,size=100
	count
	between "memory held" "${n[memory_bytes]}" 60000 65536
	expect "1.drops.memlimit=$((200 - n[1.qlen]))"
	release
	expect memory_bytes=0 qlen=0
}

# Class 1 leaves less room than one of its small frames takes.
test_an_empty_class_gets_in_at_memlimit()
{
	add_held prio 1 0 limits 1000 1000 memlimit 64k
	queue class=1,count=200,size=100 class=2,count=2
	expect 2.qlen=1 2.drops.memlimit=1
	between "pushed out" "${n[1.drops.pushout]}" 1 5
	between "memory held" "${n[memory_bytes]}" 60000 65536
}

test_a_packet_over_memlimit_pushes_nothing_out()
{
	local overflow

	for overflow in tail longest; do
		add_held prio 0 0 memlimit 32k no-split-gso overflow "$overflow"
		queue class=1,count=10,size=100 class=2,segments=40,start_us=1000
		expect 1.qlen=10 2.drops.memlimit=1
		tc qdisc del dev out0 root
	done
}

test_shared_limit_drops_the_arrival()
{
	add_held prio 0 0 limit 10 overflow tail
	queue class=1,count=9 class=2,count=5
	expect 1.qlen=9 2.qlen=1 2.drops.shared=4 drops=4
}

test_shared_limit_pushes_out_the_longest()
{
	add_held prio 0 0 0 limit 12 overflow longest
	release class=1,count=12 class=2,count=3,size=300 class=3,count=9,size=100
	saw 1.received=5 2.received=3 3.received=4 reordered=0
	expect 1.drops.pushout=7 3.drops.shared=5 drops=12 backlog=0
}

test_default_limits_follow_the_rate()
{
	add_held prio 0
	queue count=50
	expect 1.qlen=32
	change rate 120mbit
	matches limit "$(settings)" 'limit 1000p? '
}

test_sizes_are_counted()
{
	add prio 0
	offer size=64,count=3 size=1000,count=2 size=1514
	expect 1.size.64=3 1.size.992=2 1.size.1504=1 1.arrival_bytes=3706 1.departure_bytes=3706
}

# wire_bytes SIZE EXPECTED OPTION..
wire_bytes()
{
	local before=${n[1.departure_wire_bytes]:-0}

	tc qdisc replace dev out0 root handle 1: pwfq prio 0 "${@:3}"
	offer -i 50 "size=$1"
	expect "1.departure_wire_bytes=$((before + $2))"
}

test_overhead_mpu_atm_and_ptm()
{
	wire_bytes 100 124 overhead 24
	wire_bytes 100 86 overhead -14
	wire_bytes 60 84 overhead 4 mpu 84
	wire_bytes 96 106 atm
	wire_bytes 87 159 overhead 10 atm
	wire_bytes 128 130 ptm
	wire_bytes 129 132 ptm
	wire_bytes 60 1 overhead -64
}

test_gso_is_split()
{
	add prio 0
	offer segments=10,size=1000 segments=4,size=1200,ipv6
	saw 1.received=10 1.longest=1000 2.received=4 reordered=0
	expect 1.arrivals=14 1.departure_bytes=14800 1.wait_count=14
	matches "what tc counts" "$(tc -s qdisc show dev out0)" 'Sent 14800 bytes 14 pkt'
}

test_limits_count_segments()
{
	add_held limits 6
	queue segments=10,count=2
	expect 1.qlen=6 1.drops.limit=14 drops=14 backlog=6000
}

test_no_split_gso_keeps_the_packet_whole()
{
	add prio 0 no-split-gso
	offer segments=10,size=1000
	saw received=1 1.longest=$((54 + 10 * 946))
	expect 1.arrivals=1 1.arrival_bytes=10000
}

# A packet socket, like a tap, leaves the number of segments unsaid.
test_unsplit_gso_bears_overhead_on_each_segment()
{
	add prio 0 no-split-gso overhead 24
	offer -i 50 segments=10,size=1000
	expect 1.departures=1 1.departure_wire_bytes=10240
	change atm
	offer -i 50 segments=4,size=1200,ipv6
	expect 1.departures=2 1.departure_wire_bytes=$((10240 + 4 * 26 * 53))
	matches "what tc counts" "$(tc -s qdisc show dev out0)" 'Sent 14800 bytes 14 pkt'
}

test_segments_keep_the_overhead_of_stab()
{
	tc qdisc add dev out0 root handle 1: stab overhead 30 pwfq prio 0
	offer size=1000 segments=5,size=1000
	expect 1.arrivals=6 1.departure_bytes=6180 backlog=0
	tc qdisc del dev out0 root
	tc qdisc add dev out0 root handle 1: stab linklayer atm overhead 10 pwfq prio 0
	offer size=1000 segments=5,size=1000
	expect 1.departure_bytes=$((6 * 22 * 53)) backlog=0
}

test_forwarded_tcp_is_split()
{
	add rate 100mbit prio 0 limits 1000
	receiver iperf3 -s -1 &
	eventually sender iperf3 -c "$RECEIVER" -n 1M
	count
	between "bytes a packet" "$((n[1.arrival_bytes] / n[1.arrivals]))" 1200 1514
	! has_oversized || fail "not split: ${BASH_REMATCH[0]}"
}

# The sender makes wire packets, and the router's GRO joins them.
test_gro_is_split()
{
	sender ethtool -K eth0 tso off gso off
	ethtool -K in0 gro on
	echo 200000 >/sys/class/net/in0/gro_flush_timeout
	receiver iperf3 -s &
	add prio 0 no-split-gso
	eventually sender iperf3 -c "$RECEIVER" -n 300K
	has_oversized || fail "GRO joined nothing"
	tc qdisc del dev out0 root
	add prio 0
	eventually sender iperf3 -c "$RECEIVER" -n 300K
	! has_oversized || fail "not split: ${BASH_REMATCH[0]}"
	ethtool -K in0 gro off
	sender ethtool -K eth0 tso on gso on
}

has_oversized()
{
	count
	[[ ${!n[*]} =~ size\.([2-9][0-9]{3}|[0-9]{5}) ]]
}

# A size table makes each frame count as 1 MB.
test_counters_pass_32_bits()
{
	tc qdisc add dev out0 root handle 1: stab overhead 999000 pwfq weights 1 65535
	queue class=1,count=4400 class=2
	expect 1.{arrival,departure,departure_wire}_bytes=4400000000 2.departures=1 backlog=0
	matches "what tc counts" "$(tc -s class show dev out0 classid 1:1)" 'Sent 4400000000 bytes'
}

test_changes_keep_the_packets()
{
	add_held prio 0 1 2 limits 20 20 20
	queue class={1,2,3},count=10
	change prio 1 1 0 weights 5 1 1
	change overhead 30 mpu 84 atm default 1 dscp ef:2 no-split-gso limit 30 overflow longest
	change_class 2 prio 7 weight 9 limit 10 blimit 10000
	change prio 3 2 1 0 0
	expect qlen=30 drops=0 all.qlen=30
	release
	expect all.departures=30 drops=0 qlen=0 backlog=0
}

test_a_new_priority_applies_to_waiting_packets()
{
	add_held prio 0 1
	offer class=1,count=2 class=2,count=2 'then' \
		tc qdisc change dev out0 root handle 1: pwfq prio 1 0 unlimited
	saw 'order=2 2 1 1'
}

test_lowered_limits_drop_the_excess()
{
	add_held limits 20 20 20
	queue class={1,2,3},count=20
	change limits 15 20 20
	expect 1.qlen=15 1.drops.flush=5 drops=5
	change_class 2 blimit 10000
	expect 2.qlen=10 2.drops.flush=10 drops=15
	change limit 30
	expect 1.qlen=10 2.qlen=10 3.qlen=10 drops=30 backlog=30000
	change memlimit 4096
	count
	between "memory held" "${n[memory_bytes]}" 0 4096
	equal "packets" $((n[qlen] + n[drops])) 60
}

test_a_removed_class_is_purged_and_counted()
{
	add_held prio 0 0 0 0
	graft 3 pfifo
	queue class={1,2,3,4},count=5
	change prio 0 0
	expect classes=2 removed_drops=10 drops=10 qlen=10 backlog=10000
	change prio 0 0 0 0
	release class={3,4}
	expect 3.arrivals=1 3.flags=0 4.arrivals=1 all.departures=12 qlen=0
}

test_link_down_drops_and_counts()
{
	add_device flap type dummy
	add_held prio 0 0
	graft 2 fq_codel
	queue class={1,2},count=7
	ip link set flap down
	expect 1.drops.flush=7 2.drops.flush=7 drops=14 qlen=0 backlog=0 memory_bytes=0
	ip link set flap up
	release class={1,2}
	saw received=2
}

test_no_packet_is_lost_to_changes_under_load()
{
	local round source

	add rate 2mbit limits 10000 10000 10000
	traffic -i 1000 class={1,2,3},count=400,gap_us=5000,size=300 >"$tmp/seen" &
	source=$!
	eventually has_arrivals
	for round in {1..6}; do
		tc -batch - <<-END
		qdisc change dev out0 root handle 1: pwfq rate 1mbit weights $round 2 3 overhead 9
		class change dev out0 classid 1:$((1 + round % 3)) pwfq prio $((round % 2))
		qdisc change dev out0 root handle 1: pwfq atm limit 20000 overflow longest
		END
		sleep 0.15
		change unlimited noatm
		change rate 1200kbit
		sleep 0.1
	done
	change unlimited
	wait "$source"
	eval "t=($(<"$tmp/seen"))"
	saw received=1200 reordered=0
	expect drops=0 all.departures=1200
}

has_arrivals()
{
	count
	[ "${n[all.arrivals]}" != 0 ]
}

run_tests "$@"
