#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Latency under load: `pwfq sqm` beside cake and htb over fq_codel, with Linux's own TCP, in one
# boot of the VM. Fails if pwfq misses a target. `make bench-latency` runs it, and draws the plot.
#
# PWFQ_RATES (kbit/s), PWFQ_UPLOADS and PWFQ_QDISCS choose the rows. Each is also noted as
# "row KBIT UPLOADS QDISC MEDIAN_MS P99_MS GOODPUT_PERCENT TRANSFER_MS TRANSFERS PINGS_LOST".

# shellcheck source=selftests/load.sh
. "${0%/*}/../load.sh"

read -ra RATES <<<"${PWFQ_RATES:-500 2000 10000 50000}"
read -ra UPLOADS <<<"${PWFQ_UPLOADS:-4 32}"
read -ra QDISCS <<<"${PWFQ_QDISCS:-cake htb pwfq}"
ROUND_TRIP_MS=20 FRAME_BITS=$((1514 * 8)) TRANSFER_BYTES=100000 PINGS=500

declare -A median p99 goodput transfer

# shape QDISC KBIT [ISOLATION]: cake has its defaults, diffserv3 and triple-isolate.
shape()
{
	tc qdisc del dev out0 root 2>/dev/null || true
	case $1 in
	pwfq) add rate "$2kbit" sqm "${@:3}" ;;
	cake) tc qdisc add dev out0 root cake bandwidth "$2kbit" "${@:3}" ;;
	htb)
		under_htb "$2kbit"
		tc qdisc add dev out0 parent 9:1 fq_codel
		place=(root)
		;;
	esac
}

# seconds_for FRAMES KBIT LEAST: the time that the link takes for so many.
seconds_for()
{
	local seconds=$(($1 * FRAME_BITS / $2 / 1000))

	echo $((seconds > $3 ? seconds : $3))
}

percent_of()
{
	calc "$1 / $2 / 10"
}

# measure QDISC KBIT UPLOADS: long enough for 5 transfers, with the pings spread over that time.
# On a fast link a timeout weighs more in a transfer, so there it takes twice as many.
measure()
{
	local warmup seconds

	warmup=$(seconds_for $((40 * $3)) "$2" 2)
	seconds=$(seconds_for $(((3000 + 300 * $3) * ($2 < 10000 ? 1 : 2))) "$2" 4)
	shape "$1" "$2"
	upload -t $TRANSFER_BYTES -p $PINGS "$warmup" "$seconds" "$SENDER:$3"
	median[$1]=${u[median_ms]} p99[$1]=${u[p99_ms]}
	goodput[$1]=$(percent_of "${u[goodput]}" "$2") transfer[$1]=${u[transfer_ms]:-inf}
	note "row $2 $3 $1 ${median[$1]} ${p99[$1]} ${goodput[$1]} ${transfer[$1]}" \
		"${u[transfers]} ${u[pings_lost]}"
}

# Each judgment goes on after a miss, so that the table is whole.
judge()
{
	("$@") || missed=$((missed + 1))
}

test_ping_goodput_and_transfers_beside_uploads()
{
	local rate uploads qdisc frame_ms missed=0

	set_round_trip ${ROUND_TRIP_MS}ms
	for rate in "${RATES[@]}"; do
		frame_ms=$(calc "$FRAME_BITS / $rate")
		for uploads in "${UPLOADS[@]}"; do
			for qdisc in "${QDISCS[@]}"; do
				measure "$qdisc" "$rate" "$uploads"
			done
			judge between "  median, ms" "${median[pwfq]}" -1 \
				"$(calc "1.25 * ${median[cake]} + $frame_ms")"
			judge between "  p99, ms" "${p99[pwfq]}" -1 \
				"$(calc "1.25 * ${p99[cake]} + $frame_ms")"
			judge between "  goodput, %" "${goodput[pwfq]}" \
				"$(calc "0.98 * ${goodput[cake]}")" 100
			judge between "  transfer, ms" "${transfer[pwfq]}" 0 \
				"$(calc "1.1 * ${transfer[cake]}")"
		done
	done
	equal "targets missed" "$missed" 0
}

# The flood is 1.2 times the link.
test_tcp_beside_an_ef_flood()
{
	local rate qdisc missed=0

	set_round_trip ${ROUND_TRIP_MS}ms
	for rate in "${RATES[@]}"; do
		for qdisc in "${QDISCS[@]}"; do
			shape "$qdisc" "$rate"
			flood $((1200 * rate))
			upload "$(seconds_for 200 "$rate" 1)" "$(seconds_for 1000 "$rate" 1)" "$SENDER:4"
			kill $!
			goodput[$qdisc]=$(percent_of "${u[goodput]}" "$rate")
			note "flood $rate $qdisc ${goodput[$qdisc]}"
		done
		judge between "  TCP's goodput, %" "${goodput[pwfq]}" 50 100
	done
	equal "targets missed" "$missed" 0
}

test_a_host_with_1_flow_beside_one_with_16()
{
	local rate qdisc missed=0
	local -A ratio

	set_round_trip ${ROUND_TRIP_MS}ms
	for rate in "${RATES[@]}"; do
		for qdisc in cake pwfq; do
			shape "$qdisc" "$rate" dual-srchost
			upload "$(seconds_for 600 "$rate" 2)" "$(seconds_for 3000 "$rate" 3)" \
				"$SENDER:1" "$OTHER_SENDER:16"
			ratio[$qdisc]=$(calc "${u[1.goodput]} / ${u[2.goodput]}")
			note "hosts $rate $qdisc ${ratio[$qdisc]}"
		done
		judge near "  the one's goodput to the other's" "${ratio[pwfq]}" 1 10
	done
	equal "targets missed" "$missed" 0
}

# sent_bits CLASS: prints the wire bits that it has sent, and the time in seconds.
sent_bits()
{
	count
	echo "$((8 * n[$1.departure_wire_bytes])) $(calc "${n[$1.age_ns]} / 1e9")"
}

test_ceil_holds_under_tcp()
{
	local rate seconds bits_before time_before bits time missed=0

	set_round_trip ${ROUND_TRIP_MS}ms
	for rate in "${RATES[@]}"; do
		shape pwfq "$rate"
		change_class 3 ceil 40%
		seconds=$(seconds_for 1500 "$rate" 3)
		upload 3 "$seconds" "$SENDER:8" &
		sleep 3
		read -r bits_before time_before < <(sent_bits 3)
		sleep $((seconds - 1))
		read -r bits time < <(sent_bits 3)
		wait $!
		judge near "ceil at $rate kbit/s" \
			"$(calc "($bits - $bits_before) / ($time - $time_before)")" $((400 * rate)) 1
	done
	equal "targets missed" "$missed" 0
}

run_tests "$@"
