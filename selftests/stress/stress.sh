#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Random operations on a qdisc that carries traffic: PWFQ_STRESS_OPERATIONS of them (default 1000),
# from PWFQ_STRESS_SEED (default 1). Best run on several CPUs, with the kernel's checkers on.
#
# Each round has a namespace of its own and the next kind of parent. It first makes changes that
# lose no packet uncounted, and balances the books; then changes of any kind; then it ends the
# qdisc, its device or its namespace with packets queued, and reloads the module.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

PARENTS=(root htb hfsc tbf drr htb_prio mq)
LAB=(nsenter --net=/run/netns/lab)
WANTED=${PWFQ_STRESS_OPERATIONS:-1000}
# A long stress has longer rounds, about two for each parent.
SCALE=$((1 + WANTED / 4000))
COUNTED_BATCH=$((150 * SCALE)) WILD_BATCH=$((30 * SCALE)) WILD_BATCHES=3 MUTATIONS=20
ENDLESS=count=1000000000

seed=${PWFQ_STRESS_SEED:-1} operations=0 refusals=0 offered=0

# Makes the helpers of qdisc.sh work in the round's namespace.
# shellcheck disable=SC2317 # called by those helpers
aim_at_lab()
{
	tc() { "${LAB[@]}" tc "$@"; }
	ip() { "${LAB[@]}" ip "$@"; }
	counters() { "${LAB[@]}" counters "$@"; }
}

under_root()
{
	place=(root)
}

# All packets are steered to the first of the two queues.
under_mq()
{
	tc qdisc add dev lab0 root handle 9: mq
	tc qdisc add dev lab0 clsact
	tc filter add dev lab0 egress matchall action skbedit queue_mapping 0
	place=(parent 9:1)
}

open_lab()
{
	local queues=1

	[ "$1" != mq ] || queues=2
	command ip netns add lab
	"${LAB[@]}" sh -c 'echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6'
	add_device lab1 type dummy
	add_device lab0 numtxqueues "$queues" type dummy
	"under_$1"
	add rate 500kbit sqm
}

# start_sources DEVICE. GSO packets name their class, as a filter would not count their segments.
start_sources()
{
	"${LAB[@]}" traffic -d "$1" -i 0 {port=1,port=2,port=3\,host=1,port=4\,peer=1},$ENDLESS,size=300,burst=3,gap_us=40000 \
		>"$tmp/source1" &
	sources=($!)
	"${LAB[@]}" traffic -d "$1" -i 0 dscp={8,34,46},$ENDLESS,ecn=1,flows=2000,size=1400,burst=2,gap_us=50000 \
		{arp,ipv6\,pppoe},$ENDLESS,gap_us=90000 class=1,segments=6,$ENDLESS,gap_us=60000 \
		>"$tmp/source2" &
	sources+=($!)
	eventually has_arrivals_from_both
}

has_arrivals_from_both()
{
	count
	[[ ${!n[*]} = *.size.296* && ${!n[*]} = *.size.1376* ]]
}

# Leaves in `sent` how many packets the sources offered.
stop_sources()
{
	local source

	kill "${sources[@]}"
	wait "${sources[@]}"
	sent=0
	for source in "$tmp"/source?; do
		eval "t=($(<"$source"))"
		sent=$((sent + t[sent]))
	done
	offered=$((offered + sent))
}

# operate COUNT WILD
operate()
{
	awk -v seed=$((seed * 1000003 + operations)) -v count="$1" -v wild="$2" \
		-v place="${place[*]}" -f "$top/selftests/random.awk" -f "${0%/*}/operations.awk" \
		>"$tmp/batch"
	echo "qdisc show dev lab1" >>"$tmp/batch"
	tc -s -force -batch "$tmp/batch" >"$tmp/shown" 2>"$tmp/refused" || true
	grep -q noqueue "$tmp/shown" || fail "tc gave up: $(tail -n 3 "$tmp/refused")"
	operations=$((operations + $1))
	refusals=$((refusals + $(grep -c '^Command failed' "$tmp/refused" || true)))
}

transmitted()
{
	"${LAB[@]}" cat /proc/net/dev | awk '$1 == "lab0:" { print $11 }'
}

# Takes the device's count and the qdisc's between two packets.
read_books()
{
	left=$(transmitted)
	count
	[ "$left" = "$(transmitted)" ]
}

balance_books()
{
	eventually read_books
	echo "$left sent, ${n[drops]} dropped, ${n[filter_stolen]} redirected, ${n[qlen]} queued"
	equal "their sum, $1" \
		$((left + n[drops] + n[filter_stolen] + n[qlen])) "$sent"
}

drain()
{
	# shellcheck disable=SC2046 # a line for each class
	printf 'class change dev lab0 classid 1:%x pwfq ceil none\n' $(seq 64) |
		tc -force -batch - 2>/dev/null || true
	change unlimited
	drained
	expect qlen=0 backlog=0 all.qlen=0 memory_bytes=0
}

counted_part()
{
	start_sources lab0
	operate "$COUNTED_BATCH" 0
	change rate 8kbit overhead 1024
	stop_sources
	balance_books "with a backlog"
	drain
	balance_books drained
}

# hfsc never again serves a class that held packets when the link went down, whatever its leaf is.
# A new leaf revives it.
flap_link()
{
	printf 'link set lab0 %s\n' down up | ip -batch -
	[ "$parent" = hfsc ] || return 0
	tc qdisc replace dev lab0 "${place[@]}" handle 4: pfifo
	tc qdisc replace dev lab0 "${place[@]}" handle 1: pwfq rate 500kbit
}

wild_part()
{
	local batch reader mutator

	tc qdisc del dev lab0 "${place[@]}"
	add rate 500kbit
	start_sources lab0
	"${LAB[@]}" ring keep-reading lab0 &
	reader=$!
	for ((batch = 0; batch < WILD_BATCHES; batch++)); do
		"${LAB[@]}" requests mutated lab0 $((seed + operations)) "$MUTATIONS" &
		mutator=$!
		flap_link
		operate "$WILD_BATCH" 1
		wait "$mutator"
		operations=$((operations + MUTATIONS + 2))
	done
	stop_sources
	tc qdisc replace dev lab0 "${place[@]}" handle 1: pwfq
	drain
	kill "$reader"
	wait "$reader" || equal "the ring reader's status" $? 143
}

close_lab()
{
	tc qdisc del dev lab0 "${place[@]}"
	add rate 8kbit
	graft 2 netem delay 10s
	# Redirected copies, unlike a socket's own packets, do not keep the namespace alive.
	tc qdisc add dev lab1 clsact
	tc filter add dev lab1 egress matchall action mirred egress redirect dev lab0
	start_sources lab1
	case $(($1 % 3)) in
	0) tc qdisc del dev lab0 root ;;
	1) ip link del lab0 ;;
	esac
	stop_sources
	command ip netns del lab
	eventually rmmod sch_pwfq
	load_module
	operations=$((operations + 3))
}

# Dumps read qlen without the lock, so on another CPU they see what an enqueue does to it.
test_a_dump_never_counts_a_packet_twice()
{
	local most

	under_htb
	add prio 0
	graft 1 fq_codel
	traffic -i 0 count=1000000000,gap_us=100 >/dev/null &
	eventually has_departures
	most=$(printf 'qdisc show dev out0\n%.0s' {1..300} | tc -s -batch - |
		awk '$1 == "backlog" && $3 + 0 > most { most = $3 + 0 } END { print most + 0 }')
	between "packets shown of one at a time" "$most" 0 1
}

test_random_operations_under_traffic()
{
	local round parent

	aim_at_lab
	for ((round = 0; operations < WANTED; round++)); do
		parent=${PARENTS[(round + seed) % ${#PARENTS[@]}]}
		echo "round $round, under $parent, from operation $operations"
		open_lab "$parent"
		counted_part
		wild_part
		close_lab "$round"
	done
	note "seed $seed: $operations operations in $round rounds, under $offered packets"
	between "share of operations refused" "$(calc "$refusals / $operations")" 0.1 0.5
}

run_tests "$@"
