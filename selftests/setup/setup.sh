#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# pwfq-setup on the module. out0 faces the internet, where the receiver is.

# shellcheck source=selftests/lib.sh
. "${0%/*}/../lib.sh"

mkdir "$tmp/bin"
ln -s "$(command -v ip)" "$(command -v tc)" "$tmp/bin"
busybox=$(command -v busybox)
modprobe -a act_connmark act_ctinfo nft_ct # by themselves, they would load in the middle of a test

# setup ACTION [OPTION..]: under busybox's shell, with only ip and tc on its PATH
setup()
{
	PATH=$tmp/bin "$busybox" sh "$BUILD/bin/pwfq-setup" "$1" out0 "${@:2}"
}

# start LINE..: with a file of those lines
start()
{
	printf '%s\n' "$@" >"$tmp/out0.conf"
	setup start --config "$tmp/out0.conf"
}

# All that pwfq-setup may touch, less the counts that the kernel keeps of its own objects.
state()
{
	local device

	ls /sys/class/net
	for device in /sys/class/net/{out0,ifb4*}; do
		[ -e "$device" ] || continue
		printf "%s dev ${device##*/} %s\n" 'qdisc show' '' 'class show' '' 'filter show' '' \
			'filter show' ingress 'filter show' egress | tc -batch -
	done | sed -E 's/(refcnt|index|handle) (0x)?[0-9a-f]+//'
}

# sent DEVICE CLASS: in packets
sent()
{
	tc -s class show dev "$1" classid "1:$2" | awk '$1 == "Sent" { print $4; exit }'
}

# goodput IPERF3_OPTION..: in bit/s, after the first second
goodput()
{
	receiver iperf3 -s -1 >/dev/null &
	eventually receiver grep -q ':1451 .* 0A ' /proc/net/tcp6 # port 5201 listens
	sender iperf3 -c "$RECEIVER" -t 3 -O 1 -J "$@" | jq .end.sum_received.bits_per_second
	wait $!
}

stopped()
{
	setup stop
	equal state "$(state)" "$1"
}

# TCP's payload is 1448 of each 1514 bytes. On the download, dropped packets use the rate too.
test_shapes_both_ways_and_stops_without_a_trace()
{
	local before

	before=$(state)
	setup start --upload 2mbit --download 4mbit
	matches status "$(setup status)" 'upload is shaped.*2Mbit.* sqm.*download is shaped.*4Mbit.* sqm'
	near upload "$(goodput)" "$(calc '2e6 * 1448 / 1514')" 8
	near download "$(goodput -R)" "$(calc '4e6 * 1448 / 1514')" 8
	stopped "$before"
	stopped "$before"
	setup status || equal "exit status" $? 3
}

test_starting_twice_changes_nothing()
{
	local before once

	before=$(state)
	setup start --config "$top/examples/eth0.conf"
	sender ping -qc 3 -i 0.01 "$RECEIVER"
	once=$(state)
	setup start --config "$top/examples/eth0.conf"
	equal state "$(state)" "$once"
	equal "packets counted" "$(sent out0 2) $(sent ifb4out0 2)" '3 3'
	stopped "$before"
}

test_what_leaves_the_file_leaves_the_device()
{
	local plain

	start 'upload = 1mbit'
	plain=$(state)
	setup start --config "$top/examples/eth0.conf"
	start 'upload = 1mbit'
	equal state "$(state)" "$plain"
}

test_a_mistake_is_named_and_changes_nothing()
{
	local before running rates=('upload = 5mbit' 'download = 6mbit')

	before=$(state)
	start 'upload = 1mbit' 'download = 2mbit'
	running=$(state)
	refused 'conf:3: .*dcosis' start "${rates[@]}" 'link = dcosis'
	refused 'conf:2: .*rate' start 'upload = 5mbit' 'download = 1bit'
	refused 'conf:4: .*af99' start "${rates[@]}" '[class a]' 'dscp = af99'
	refused 'conf:4: ' start "${rates[@]}" '[class a]' 'ceil = 200%'
	refused 'conf:4: ' start "${rates[@]}" '[class a]' 'match = address 192.0.2.300'
	equal state "$(state)" "$running"
	stopped "$before"
}

test_rules_classify_both_directions()
{
	local before

	before=$(state)
	start 'upload = 5mbit' 'download = 5mbit' '[class port]' 'match = tcp port 8000-8002' \
		'[class address]' "match = address $RECEIVER6/128" '[class mark]' 'match = mark 0x10/0xff' \
		'[class rest]' 'dscp = default'
	nft 'add table ip t; add chain ip t c { type filter hook forward priority 0; }
		add rule ip t c ip dscp cs2 meta mark set 0x110 ct mark set 0x110'
	refused refused sender bash -c ": </dev/tcp/$RECEIVER/8001"
	sender ping -qc 2 -i 0.01 "$RECEIVER6"
	sender ping -qc 3 -i 0.01 -Q 0x40 "$RECEIVER"
	sender ping -qc 4 -i 0.01 "$RECEIVER"
	nft delete table ip t
	for device in out0 ifb4out0; do
		equal "packets on $device" "$(for class in 1 2 3 4; do sent $device $class; done | xargs)" '1 2 3 4'
	done
	stopped "$before"
}

# The firewall's rule is the manual's.
test_a_connections_dscp_is_restored()
{
	local before

	before=$(state)
	nft "add table ip t; add chain ip t c { type filter hook postrouting priority 0; }
		add rule ip t c $(grep '^ip dscp ef' "$top/docs/man/pwfq-setup.8")"
	receiver nft 'add table ip t; add chain ip t c { type filter hook output priority 0; }
		add rule ip t c ip dscp set 0'
	start 'download = 5mbit'
	sender ping -qc 2 -i 0.01 -Q 0xb8 "$RECEIVER"
	equal "EF packets without restore_dscp" "$(sent ifb4out0 1)" 0
	start 'download = 5mbit' 'restore_dscp = on'
	sender ping -qc 3 -i 0.01 -Q 0xb8 "$RECEIVER"
	equal "EF packets with it" "$(sent ifb4out0 1)" 3
	nft delete table ip t
	receiver nft delete table ip t
	stopped "$before"
}

test_other_filters_are_left_alone()
{
	local before kind

	for kind in ingress clsact; do
		tc qdisc add dev out0 $kind
		tc filter add dev out0 ingress protocol ipv6 matchall action drop
		before=$(state)
		start 'upload = 1mbit' 'download = 2mbit'
		tc filter add dev out0 parent 1: pref 7 protocol ip matchall classid 1:2
		start 'upload = 1mbit' 'download = 3mbit'
		sender ping -qc 1 "$RECEIVER"
		equal "packets by the other filter" "$(sent out0 2)" 1
		refused '100% packet loss' sender ping -qc 1 -W 0.2 "$RECEIVER6"
		stopped "$before"
		tc qdisc del dev out0 $kind
	done
}

test_what_others_have_set_up_is_not_taken()
{
	local before

	tc qdisc add dev out0 root handle 5: prio
	tc filter add dev out0 parent 5: matchall classid 5:1
	ip link add ifb4out0 type ifb
	before=$(state)
	refused 'prio qdisc with filters' start 'upload = 1mbit'
	refused 'ifb4out0 exists' start 'download = 1mbit'
	stopped "$before"
}

test_stopping_tidies_up_after_a_device_that_has_gone()
{
	ip link add a-long-name-wan type dummy
	pwfq-setup start a-long-name-wan --download 1mbit &
	pwfq-setup start a-long-name-wan --download 1mbit
	wait $!
	[ -e /sys/class/net/ifb4a-long-name ]
	ip link del a-long-name-wan
	pwfq-setup stop a-long-name-wan
	[ ! -e /sys/class/net/ifb4a-long-name ]
}

run_tests "$@"
