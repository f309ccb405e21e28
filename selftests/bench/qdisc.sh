#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Instructions a packet, for pwfq and for Linux's own qdiscs. Runs in the VM, whose clock counts
# instructions: `make bench-qdisc`. Fails if pwfq misses a target.
#
# Usage: qdisc.sh [REGEX]    measures only the rows that match, and judges none
#
# pktgen sends packets of 64 to 540 bytes to a dummy device, the same number for each class, in
# 16 UDP flows each. These sizes come from one slab, so the allocator adds no noise.
#
# empty       The qdisc is the root, and each packet leaves at once. Net of the bare device.
# backlogged  A closed gate above the qdisc holds every packet, so all classes fill; then it
#             opens and they drain in one run. Net of the same with a FIFO, which takes out the
#             gate, plus the FIFO's own cost from the first column. They drain into a second
#             gate, since what the allocator spends on freeing them depends on their order.
#
# Shapers are set to a rate that they never reach, so they do all their work but arm no timer.
# The kernel's background work only ever adds, so each figure is the least of a few rounds.
#
# shellcheck disable=SC2317 # the setup_* functions are called by name
set -euo pipefail
shopt -s inherit_errexit

PACKETS=6400
ROUNDS=3
DEV=bench0
FEED=feed0
SINK=sink0
PKTGEN=/proc/net/pktgen
RATE=100gbit
PATIENT="target 100s interval 100s" # so that CoDel drops nothing behind the closed gate
RELEASED=${BUILD:-build}/released/1.0.0/build/kernel/$(uname -r)/sch_pwfq.ko
CLOSED="tbf limit 1gb rate 8bit burst 1600"

only=${1:-} reader=''
declare -A empty backlogged

die()
{
	echo "qdisc.sh: $*" >&2
	exit 1
}

[ "${PWFQ_VM:-}" = icount ] || die "the clock must count instructions; use make bench-qdisc"

repeat()
{
	printf "$2 %.0s" $(seq "$1")
}

# Each setup_* PARENT CLASSES prints tc commands that make classes 1:1 and up, of equal share.
setup_fifo()
{
	local limit=$((PACKETS * 1000))

	# The stack bypasses an empty root FIFO, unless its limit is below the MTU.
	[ "$1" != root ] || limit=1100
	echo "qdisc add dev $DEV $1 handle 1: bfifo limit $limit"
}

setup_prio()
{
	echo "qdisc add dev $DEV $1 handle 1: prio bands $2"
}

setup_ets()
{
	echo "qdisc add dev $DEV $1 handle 1: ets quanta $(repeat "$2" 1514)"
}

setup_tbf_over_ets()
{
	echo "qdisc add dev $DEV $1 handle 2: tbf rate $RATE burst 1mb limit 1mb"
	setup_ets "parent 2:1" "$2"
}

# classes COUNT PARENT OPTIONS
classes()
{
	# shellcheck disable=SC2046 # a line for each number
	printf "class add dev $DEV parent $2 classid 1:%x $3\n" $(seq "$1")
}

setup_qfq()
{
	echo "qdisc add dev $DEV $1 handle 1: qfq"
	classes "$2" 1: "qfq weight 1"
}

setup_hfsc()
{
	echo "qdisc add dev $DEV $1 handle 1: hfsc"
	echo "class add dev $DEV parent 1: classid 1:100 hfsc ls rate 30gbit ul rate 30gbit"
	classes "$2" 1:100 "hfsc ls rate 400mbit"
}

setup_htb()
{
	local shaped="htb rate $RATE burst 1mb cburst 1mb quantum 1514"

	echo "qdisc add dev $DEV $1 handle 1: htb"
	echo "class add dev $DEV parent 1: classid 1:100 $shaped"
	classes "$2" 1:100 "$shaped"
}

setup_htb_over_fq_codel()
{
	local class

	setup_htb "$@"
	for ((class = 1; class <= $2; class++)); do
		echo "qdisc add dev $DEV parent 1:$class fq_codel $PATIENT"
	done
}

# pwfq PARENT CLASSES OPTIONS
pwfq()
{
	echo "qdisc add dev $DEV $1 handle 1: pwfq rate $RATE limits $(repeat "$2" "$PACKETS") $3"
}

setup_pwfq()
{
	pwfq "$1" "$2" ""
}

setup_pwfq_released()
{
	pwfq "$1" "$2" ""
}

# The default classes, of which the first has a share.
setup_pwfq_sqm()
{
	pwfq "$1" "$2" "prio 0 1 1 1 weights 1 6 3 1 dscp none sqm $PATIENT"
}

setup_pwfq_sqm_by_host()
{
	echo "$(setup_pwfq_sqm "$@") dual-srchost"
}

setup_pwfq_sqm_tags_on()
{
	setup_pwfq_sqm "$@"
}

setup_pwfq_tags_on()
{
	pwfq "$1" "$2" ""
}

setup_pwfq_ring_on()
{
	pwfq "$1" "$2" ""
}

setup_pwfq_strict()
{
	pwfq "$1" "$2" "prio $(seq -s ' ' "$2")"
}

setup_pwfq_weighted()
{
	pwfq "$1" "$2" "weights $(seq -s ' ' "$2")"
}

setup_pwfq_by_dscp()
{
	pwfq "$1" "$2" "dscp $(seq "$2" | sed 's/.*/&:&/' | xargs)"
}

# control FILE COMMAND: pktgen stops waiting for its thread at any signal, so this is a process
# that has no children.
control()
(
	echo "$2" >"$PKTGEN/$1"
)

# prepare DEVICE CLASSES PACKETS_EACH: tells pktgen what to send.
prepare()
{
	local class setting mark

	control kpktgend_0 rem_device_all
	for ((class = 1; class <= $2; class++)); do
		mark="skb_priority $((0x10000 + class))"
		[[ $name != *dscp ]] || printf -v mark 'tos %02x' $((class << 2))
		echo "add_device $1@$class" >$PKTGEN/kpktgend_0
		for setting in "xmit_mode queue_xmit" "flag NO_TIMESTAMP" "dst 198.51.100.2" \
			"min_pkt_size 64" "max_pkt_size 540" "flag TXSIZE_RND" \
			"udp_src_min $((class * 16))" "udp_src_max $((class * 16 + 16))" "count $3" "$mark"; do
			echo "$setting" >"$PKTGEN/$1@$class"
		done
	done
}

# generate DEVICE CLASSES PACKETS_EACH: sets `spent` to the nanoseconds, or instructions, it took.
generate()
{
	prepare "$@"
	control pgctrl start
	spent=$(awk -F '[ (]' '/^Result: OK: [0-9]/ && $3 > us { us = $3 }
		END { printf "%d", us * 1000 }' "$PKTGEN/$1"@*)
	((spent > 100 * PACKETS)) || die "pktgen gave no time: $(cat "$PKTGEN/$1@1")"
}

# A reader that sleeps keeps the ring open and takes none of the time. pwfq-collect wants tags.
hold_ring()
{
	case $name in
	*ring_on) "${BUILD:-build}/selftests/ring" hold $DEV >/tmp/bench.rec & ;;
	*tags_on) pwfq-collect $DEV --period 1h --output /tmp/bench.rec & ;;
	*) return 0 ;;
	esac
	reader=$!
	until [ -s /tmp/bench.rec ]; do
		kill -0 "$reader"
		sleep 0.1
	done
}

# start PARENT CLASSES: puts the qdisc on DEV.
start()
{
	[ "$name" = bare ] || "setup_$name" "$1" "$2" | tc -batch - 2> >(grep -v ^Warning >&2)
	hold_ring
}

# expect_sent LEAST MOST: a figure means nothing if packets went another way than was meant.
expect_sent()
{
	local sent

	read -r sent <"/sys/class/net/$DEV/statistics/tx_packets"
	((sent >= $1 && sent <= $2)) || die "$name sent $sent packets, not $1 to $2"
}

finish()
{
	expect_sent $((ROUNDS * PACKETS)) $((ROUNDS * (PACKETS + 1)))
	control kpktgend_0 rem_device_all
	ip link del $DEV
	if [ -n "$reader" ]; then
		disown "$reader"
		kill -KILL "$reader"
		rm /tmp/bench.rec
		reader=
	fi
}

# run_* CLASSES: set `gross` to the instructions a packet, pktgen's and the stack's included.
# txqlen is the limit of Linux's own classes.
run_empty()
{
	local round least=$((1 << 62))

	ip link add $DEV up txqlen $PACKETS type dummy
	start root "$1"
	for ((round = 0; round < ROUNDS; round++)); do
		generate $DEV "$1" $((PACKETS / $1))
		least=$((spent < least ? spent : least))
	done
	finish
	gross=$((least / PACKETS))
}

run_backlogged()
{
	local round fill=$((1 << 62)) drain=$((1 << 62))

	ip link add $DEV link $SINK up txqlen $PACKETS type vlan id 1
	# pktgen waits for its last packet to be freed, so the queue is given copies.
	tc -batch - <<-END
	qdisc add dev $DEV root handle 9: $CLOSED
	filter add dev $FEED egress matchall action mirred egress redirect dev $DEV
	END
	start "parent 9:1" "$1"
	for ((round = 0; round < ROUNDS; round++)); do
		tc -batch - <<<"qdisc change dev $DEV root handle 9: $CLOSED"
		generate $FEED "$1" $((PACKETS / $1))
		fill=$((spent < fill ? spent : fill))
		expect_sent 0 $((round * (PACKETS + 1) + 30))

		tc -batch - <<-END
		qdisc del dev $SINK root
		qdisc add dev $SINK root $CLOSED
		qdisc change dev $DEV root handle 9: tbf limit 1gb rate $RATE burst 1mb
		END
		generate $FEED 1 1
		drain=$((spent < drain ? spent : drain))
	done
	tc filter del dev $FEED egress
	finish
	gross=$(((fill + drain) / PACKETS))
}

# calibrate CLASSES: what to take off each column. pktgen's own cost grows with the classes.
calibrate()
{
	local name=bare fifo

	run_empty "$1"
	empty_base=$gross
	name=fifo
	run_empty "$1"
	fifo=$((gross - empty_base))
	run_backlogged "$1"
	backlogged_base=$((gross - fifo))
	row fifo "$1" $fifo $fifo
}

row()
{
	printf '%-18s %7s %7s %10s\n' "${1//_/ }" "${@:2}"
}

# measure CLASSES NAME..
measure()
{
	local name

	calibrate "$1"
	for name in "${@:2}"; do
		[[ $name =~ $only ]] || continue
		run_empty "$1"
		empty[$name$1]=$((gross - empty_base))
		run_backlogged "$1"
		backlogged[$name$1]=$((gross - backlogged_base))
		((empty[$name$1] > 0 && backlogged[$name$1] > 0)) || die "the baseline has moved"
		row "$name" "$1" "${empty[$name$1]}" "${backlogged[$name$1]}"
	done
}

# ratio WHAT COST PEER_COST MOST_PERCENT [goal]: a goal is reported, and a target must be met.
ratio()
{
	local verdict=met

	if ((100 * $2 > $4 * $3)); then
		verdict=missed
		[ -n "${5:-}" ] || status=1
	fi
	printf '%-44s %3d%%   %-6s %3d%%, %s\n' "$1" $(((100 * $2 + $3 / 2) / $3)) "${5:-target}" \
		"$4" $verdict
}

judge()
{
	local column

	for column in empty backlogged; do
		local -n cost=$column

		ratio "$column: pwfq to tbf over ets" "${cost[pwfq4]}" "${cost[tbf_over_ets4]}" 100
		ratio "$column: pwfq to ets" "${cost[pwfq4]}" "${cost[ets4]}" 100 goal
		ratio "$column: 64 classes to 4" "${cost[pwfq64]}" "${cost[pwfq4]}" 150
		ratio "$column: ring on to off" "${cost[pwfq_ring_on4]}" "${cost[pwfq4]}" 115
		ratio "$column: sqm to htb over fq_codel" "${cost[pwfq_sqm4]}" \
			"${cost[htb_over_fq_codel4]}" 90
		ratio "$column: sqm to htb over fq_codel" "${cost[pwfq_sqm4]}" \
			"${cost[htb_over_fq_codel4]}" 60 goal
		[ ! -e "$RELEASED" ] ||
			ratio "$column: pwfq to release 1.0.0" "${cost[pwfq4]}" "${cost[pwfq_released4]}" 105
	done
}

modprobe pktgen
# Until the kernel's generator is seeded, each random size costs pktgen 8,000 instructions.
head -c 1 /dev/random >/dev/null
echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6
echo $((2 * PACKETS)) >/proc/sys/net/core/dev_weight # so that one run drains a whole queue
ip link add $FEED up type dummy
ip link add $SINK up type dummy
tc qdisc add dev $FEED clsact
tc qdisc add dev $SINK root pfifo

echo "Instructions a packet on Linux $(uname -r), $(uname -m)"
row qdisc classes empty backlogged
measure 4 prio ets qfq tbf_over_ets hfsc htb pwfq pwfq_{weighted,strict,by_dscp,ring_on,tags_on} \
	htb_over_fq_codel pwfq_sqm{,_by_host,_tags_on}
measure 64 qfq hfsc htb pwfq pwfq_{weighted,strict}
if [ -e "$RELEASED" ]; then
	rmmod sch_pwfq
	insmod "$RELEASED"
	measure 4 pwfq_released
fi
status=0
[ -n "$only" ] || { echo && judge; }
exit $status
