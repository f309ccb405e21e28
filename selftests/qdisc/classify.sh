#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Which class a packet goes to.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

test_default_classes_follow_dscp()
{
	add
	goes_to 1:dscp={46,44,40,48,56} 2:dscp={24,26,32,34,38} 3:dscp={0,18,63} 4:dscp={1,8,10} \
		1:ipv6,dscp=46 2:ipv6,dscp=34 3:ipv6 4:ipv6,dscp=8
}

test_dscp_by_name_and_number()
{
	add prio 0 1 2 3 4 default 5 dscp EF:1 af41:2 cs1:3 7:4 0x3f:4
	goes_to 1:dscp=46 2:dscp=34 3:dscp=8 4:dscp={7,63} 5:dscp={0,48} 1:ipv6,dscp=46
	change dscp cs1:1 default 2
	goes_to 1:dscp={8,46} 2:dscp=0
}

test_ecn_bits_are_ignored()
{
	add
	goes_to 1:dscp=46,ecn={1,2,3} 1:ipv6,dscp=46,ecn={1,2,3} 3:ecn=3
}

test_priority_then_filter_then_dscp_then_default()
{
	add prio 0 1 2 3 dscp ef:3 default 4
	filter protocol ip flower ip_proto udp dst_port 53 classid 1:2
	goes_to 1:class=1,port=53,dscp=46 2:port=53,dscp=46 3:dscp=46 4:port=54
}

test_priority_that_names_no_class_is_ignored()
{
	add
	goes_to 1:dscp=46,priority={0x10000,0x10005,0x1ffff,0x20002,2,0x7fffffff,-1}
}

test_all_64_classes_are_reached()
{
	local class cases=()

	for class in {1..64}; do
		cases+=("$class:class=$class")
	done
	# shellcheck disable=SC2046 # a list
	add weights $(seq 64)
	goes_to "${cases[@]}"
}

test_dscp_behind_vlan_qinq_and_pppoe()
{
	add
	goes_to 1:dscp=46,{vlans=1,vlans=2,pppoe,pppoe\,vlans=1,pppoe\,vlans=2}{,\,ipv6} \
		4:dscp=8,{vlans=1,vlans=2,pppoe}{,\,ipv6}
}

test_dscp_from_vlan_devices()
{
	add
	add_device outer link out0 type vlan proto 802.1ad id 5
	add_device inner link outer type vlan id 6
	for dev in outer inner; do
		queue dscp=46 ipv6,dscp=46 dscp=8
	done
	dev=out0
	expect 1.arrivals=4 4.arrivals=2
}

test_dscp_without_an_ethernet_header()
{
	ip tuntap add tun0 mode tun
	dev=tun0
	ip link set tun0 up
	add
	goes_to 1:raw,dscp=46 1:raw,ipv6,dscp=46 4:raw,dscp=8 3:raw 3:raw,ipv6
}

test_frames_cut_short_go_to_the_default()
{
	add
	queue cut=15,dscp=46 ipv6,cut={15,30},dscp=46 pppoe,cut={15,21,23},dscp=46 \
		vlans=1,cut=19,dscp=46 vlans=2,cut=23,dscp=46 icmp6=135,cut=54
	expect 3.arrivals=9 all.arrivals=9
}

test_arp_and_neighbour_discovery_go_first()
{
	add prio 2 0 1
	goes_to 2:arp 2:arp,vlans=1 2:icmp6={133,134,135,136,137} 3:icmp6={128,138}
}

# send_ethertype TYPE..: sends a 60-byte frame of each type, to nobody.
send_ethertype()
{
	perl -e 'my $index = shift;
		socket(my $packet, 17, 3, 0) or die "packet socket: $!"; # AF_PACKET, SOCK_RAW
		for my $type (map { hex } @ARGV) {
			send($packet, pack("H24 n x46", "0200000000fe0200000000fd", $type), 0,
			     pack("S n i x12", 17, $type, $index));
		}' "$(<"/sys/class/net/$dev/ifindex")" "$@"
}

# The last type is one for experiments, which shares the fate of the flood.
test_lacp_and_eapol_pass_a_flood()
{
	add_held prio 1 0 limits 10 10 default 1
	queue count=20
	send_ethertype 8809 888e 88b5
	expect 2.qlen=2 2.size.60=2 1.drops.limit=11
}

test_neighbours_resolve_behind_a_flood()
{
	add_device near type veth peer far netns receiver
	ip address add 203.0.113.1/24 dev near
	ip address add 2001:db8:3::1/64 dev near
	receiver ip -batch - <<-END
	link set far up
	address add 203.0.113.2/24 dev far
	address add 2001:db8:3::2/64 dev far
	END
	add rate 500kbit prio 0 1 limits 10 1000 dscp ef:1
	sleep 1.1
	queue count=1100,size=1500 # 24 seconds' worth, and the queue is full
	ping -c 1 -W 5 -Q 0xb8 203.0.113.2
	ping -c 1 -W 5 -Q 0xb8 2001:db8:3::2
}

test_flower_u32_fw_bpf_and_basic()
{
	add prio 0 0 0 0 0 0
	tc -batch - <<-END
	filter add dev out0 parent 1: prio 1 protocol ip flower ip_proto udp dst_port 1 classid 1:1
	filter add dev out0 parent 1: prio 2 protocol ip u32 match ip dport 2 0xffff flowid 1:2
	filter add dev out0 parent 1: prio 3 handle 7 fw classid 1:3
	filter add dev out0 parent 1: prio 5 protocol ipv6 basic classid 1:5
	END
	# ldh [36]; jeq #4; ret #-1; ret #0: UDP port 4
	filter prio 4 bpf bytecode '4,40 0 0 36,21 0 1 4,6 0 0 4294967295,6 0 0 0' classid 1:4
	goes_to 1:port=1 2:port=2 3:mark=7 4:port=4 5:ipv6 6:port=6
	tc filter del dev out0 parent 1: prio 2
	goes_to 6:port=2
}

test_shared_block()
{
	add_device second type dummy
	for dev in out0 second; do
		tc qdisc add dev "$dev" root handle 1: egress_block 7 pwfq
	done
	tc filter add block 7 protocol ip flower ip_proto udp dst_port 53 classid 1:2
	for dev in out0 second; do
		goes_to 2:port=53 3:port=54
	done
	tc qdisc del dev out0 root
	goes_to 2:port=53
}

test_filter_to_a_missing_class_is_ignored()
{
	local port=0 minor

	add prio 0 0 0 0 0 0 dscp ef:1
	for minor in 0 7 41 ffff 6; do
		filter protocol ip u32 match ip dport $((++port)) 0xffff flowid "1:$minor"
	done
	goes_to 1:dscp=46,port={1,2,3,4} 6:dscp=46,port=5
	change prio 0 0
	goes_to 1:dscp=46,port=5
}

# on_port PORT ACTION..: a filter to class 2 with those actions.
on_port()
{
	echo "filter add dev out0 parent 1: prio $1 protocol ip u32 match ip dport $1 0xffff" \
		"flowid 1:2 action ${*:2}"
}

test_every_verdict_of_an_action()
{
	add_device mirror type dummy
	dev=out0
	add
	tc -batch <(
		on_port 1 pass
		on_port 2 pipe
		on_port 3 continue
		on_port 4 goto chain 5
		on_port 5 mirred egress mirror dev mirror
		on_port 6 drop
		on_port 7 trap
		on_port 8 mirred egress redirect dev mirror
		on_port 9 reclassify
		on_port 10 goto chain 6
		echo filter add dev out0 parent 1: chain 5 matchall classid 1:4
	)
	goes_to 2:port={1,2,5} 3:port={3,10} 4:port=4
	offer port={6,7,8,9}
	saw received=0
	expect filter_drops=2 filter_stolen=2 drops=2 all.arrivals=6 qlen=0
	equal "mirrored and redirected" "$(</sys/class/net/mirror/statistics/tx_packets)" 2
}

test_skbedit_priority_chooses_the_class()
{
	add
	filter matchall action skbedit priority 1:4
	goes_to 4:dscp=46
}

test_forwarded_packets_follow_dscp()
{
	add
	sender ping -c 2 -i 0.01 -Q 0xb8 "$RECEIVER"
	sender ping -c 3 -i 0.01 -Q 0x20 "$RECEIVER6"
	expect 1.departures=2 4.departures=3 all.arrivals=5
}

run_tests "$@"
