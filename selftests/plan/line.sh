#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# A plan's tc line, applied to the module, gives the planned classes and the planned waits.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

needs_clock=yes

# Records six seconds of an office's traffic as it crosses the router, at both of its devices.
capture_office()
{
	local recorder

	[ ! -s "$tmp/office.pcap" ] || return 0
	cat >"$tmp/office.ini" <<-END
	[link]
	rate = 10mbit
	[class web]
	dscp = 0
	arrivals = mmpp rates=20,300 switch=2,6
	size = mix 300:0.3,1514:0.7
	[class backup]
	dscp = cs1
	arrivals = poisson rate=20
	size = 1514
	[class video]
	dscp = af41
	arrivals = poisson rate=80
	size = 1200
	[class voice]
	dscp = ef
	arrivals = poisson rate=100
	size = 214
	END
	tcpdump -i any -s 96 -U -Z root -w "$tmp/office.pcap" udp 2>"$tmp/listening" &
	recorder=$!
	eventually grep -qs listening "$tmp/listening"
	sender pwfq send "$tmp/office.ini" --to "$RECEIVER" --duration 6s --json >"$tmp/sent"
	sleep 1.5 # for tcpdump's buffer
	kill "$recorder"
	wait "$recorder"
}

# apply_plan ARGUMENT..
apply_plan()
{
	pwfq plan "$@" --find rate --device "$dev" --json >"$tmp/plan.json"
	note "$(jq -r .tc "$tmp/plan.json")"
	sh -c "$(jq -r .tc "$tmp/plan.json")"
}

# waits_are_as_planned SCENARIO SENT..: replays it. SENT names what went into each class.
waits_are_as_planned()
{
	local class=0 name planned

	sender pwfq send "$1" --to "$RECEIVER" >/dev/null
	eventually drained
	count
	for name in "${@:2}"; do
		planned=$(jq ".result.classes[$class].wait_mean" "$tmp/plan.json")
		class=$((class + 1))
		equal "arrivals in class $class" "${n[$class.arrivals]}" \
			"$(jq ".classes[] | select(.name == \"$name\").packets" "$tmp/sent")"
		near "mean wait of $name" \
			"$(calc "${n[$class.wait_ns]} / 1e9 / ${n[$class.departures]}")" "$planned" 3
	done
}

test_a_plan_from_a_capture_comes_true()
{
	capture_office
	apply_plan "$tmp/office.pcap" --from "$SENDER" -o "$tmp/planned.ini"
	waits_are_as_planned "$tmp/planned.ini" voice video web backup
	between "voice's p99" "${n[1.wait_p99_ns]}" 0 20e6
	between "video's p99" "${n[2.wait_p99_ns]}" 0 $((50000000 * 104 / 100))
	between "web's p99" "${n[3.wait_p99_ns]}" 0 $((100000000 * 104 / 100))
	goes_to 1:dscp=44 1:dscp=48 2:dscp=26 3:dscp=18 3:dscp=63 4:dscp=1
}

# The classes are in no order of urgency, and state their code points only by what they pick.
write_unordered()
{
	local class name dscp prio target

	printf '[link]\nrate = 3mbit\n%s\n' "$1"
	for class in 'web 0 1 mean<50ms' 'backup cs1 2 loss<1%' 'video af41 0 p99<40ms' \
		'voice ef 0 p99<10ms'; do
		read -r name dscp prio target <<<"$class"
		printf '%s\n' "[class $name]" "prio = $prio" 'limit = 200' "target = $target" \
			"arrivals = trace office.pcap from=$SENDER dscp=$dscp"
	done
}

test_the_map_is_the_one_that_picked_the_traces()
{
	capture_office
	write_unordered '' >"$tmp/unordered.ini"
	apply_plan "$tmp/unordered.ini"
	waits_are_as_planned "$tmp/unordered.ini" web backup video voice
	goes_to 1:dscp=18 1:dscp=48
}

test_sqm_and_ceilings_are_in_the_line()
{
	capture_office
	write_unordered 'sqm = on' >"$tmp/unordered.ini"
	apply_plan "$tmp/unordered.ini" --set backup.ceil=280kbit --set backup.sqm=off
	matches "the qdisc" "$(tc qdisc show dev "$dev")" ' sqm'
	matches "backup's class" "$(tc class show dev "$dev" classid 1:2)" 'ceil 280Kbit'
	waits_are_as_planned "$tmp/unordered.ini" web backup video voice
}

run_tests "$@"
