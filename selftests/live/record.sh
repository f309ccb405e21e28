#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Records the module under each kind of traffic, as NAME.rec in the folder PWFQ_RECORDINGS.
# judge.sh judges the recordings on the host, where floating point is fast.
# shellcheck disable=SC2317 # run_tests calls the functions

# shellcheck source=selftests/live/common.sh
. "${0%/*}/common.sh"

: "${PWFQ_RECORDINGS:?names the folder for the recordings}"

# record SECONDS: the calling test gives the name. Writing to the host would disturb the clock.
record()
{
	local name

	name=$(printf '%s\n' "${FUNCNAME[@]}" | sed -n 's/^test_//p')
	pwfq-collect out0 --duration "$1" -o "$tmp/recording"
	cp "$tmp/recording" "$PWFQ_RECORDINGS/$name.rec"
}

# poisson LOAD SECONDS
poisson()
{
	add rate 4mbit "${PRIORITIES[@]}"
	offer "$here/poisson.ini" --set "link.load=$1"
	record "$2"
}

test_poisson_50()
{
	poisson 0.5 100
}

test_poisson_80()
{
	poisson 0.8 200
}

test_poisson_110()
{
	poisson 1.1 60
}

test_office()
{
	add rate 3mbit
	offer "$top/examples/office/office.ini"
	record 60
}

# Link framing and one buffer for all classes.
test_dsl()
{
	add rate 3400kbit overhead 18 atm limit 40 overflow longest
	offer "$top/examples/office/office.ini"
	record 60
}

test_slow_parent()
{
	tc qdisc add dev out0 root handle 2: tbf rate 2400kbit burst 1600 latency 1s
	tc qdisc add dev out0 parent 2:1 handle 1: pwfq rate 3mbit
	offer "$top/examples/office/office.ini"
	record 30
}

test_unshaped()
{
	tc qdisc add dev out0 root handle 2: pwfq rate 4mbit limits 100
	tc qdisc add dev out0 parent 2:1 handle 1: pwfq unlimited "${PRIORITIES[@]}"
	offer "$here/poisson.ini" --set link.load=0.7
	record 20
}

# A token bucket lets packets leave early, which no link does.
test_unshaped_under_tbf()
{
	tc qdisc add dev out0 root handle 2: tbf rate 4mbit burst 1600 latency 1s
	tc qdisc add dev out0 parent 2:1 handle 1: pwfq unlimited "${PRIORITIES[@]}"
	offer "$here/poisson.ini" --set link.load=0.7
	record 20
}

# What a test does while download() records.
when_recording()
{
	:
}

# download ROUND_TRIP [OPTION..]: a call in class 1 and bursts in class 2, beside TCP in class 3.
download()
{
	local client

	tc qdisc replace dev in0 root netem delay "$1"
	receiver iperf3 --server --one-off >/dev/null &
	receiver irtt server -b "$RECEIVER" -i 0 >/dev/null &
	eventually listening
	offer "$here/download.ini"
	sender irtt client -Q -d 1h -i 20ms -l 172 --dscp=0xb8 "$RECEIVER" &
	sender iperf3 --client "$RECEIVER" --time 3600 --dscp 3 "${@:2}" >/dev/null &
	client=$!
	eventually class_has_sent 1:1
	eventually class_has_sent 1:3
	sleep 3
	kill -0 "$client"
	when_recording &
	record "${recorded_s:-40}"
	tc qdisc del dev in0 root
}

listening()
{
	[ "$(receiver ss -Hlntu | wc -l)" -ge 2 ]
}

DOWNLOAD=(rate 3mbit prio 0 1 1 weights 1 2 1 limits 30 60 40 default 3 dscp ef:1 2:2 3:3)

test_download()
{
	add "${DOWNLOAD[@]}"
	download 20ms
}

test_eight_downloads()
{
	add "${DOWNLOAD[@]}"
	download 20ms --parallel 8
}

test_distant_download()
{
	add "${DOWNLOAD[@]}"
	download 150ms
}

test_download_in_a_child()
{
	add "${DOWNLOAD[@]}"
	tc qdisc add dev out0 parent 1:3 fq_codel
	download 20ms --parallel 2
}

test_download_under_sqm()
{
	add "${DOWNLOAD[@]}" sqm
	download 20ms --parallel 4
}

test_download_under_a_ceiling()
{
	add "${DOWNLOAD[@]}"
	tc class change dev out0 classid 1:3 pwfq ceil 1500kbit
	download 20ms --parallel 2
}

# Follows pwfqd's advice after three windows.
test_cured_download()
{
	add rate 2mbit prio 0 1 1 weights 1 2 1 default 3 dscp ef:1 2:2 3:3
	when_recording() { sleep 30.5; tc qdisc change dev out0 root handle 1: pwfq sqm; }
	recorded_s=52 download 30ms --parallel 2
}

# sawtooth KBIT: as an autorate tool does, five times a second, between 60% of it and all of it.
sawtooth()
{
	local rate=$1

	while sleep 0.2; do
		rate=$((rate >= $1 ? $1 * 6 / 10 : rate * 104 / 100))
		tc qdisc change dev out0 root handle 1: pwfq rate "${rate}kbit"
	done
}

test_moving_poisson()
{
	add rate 4mbit "${PRIORITIES[@]}"
	offer "$here/poisson.ini" --set link.load=0.6
	sawtooth 4000 &
	record 60
}

test_moving_office()
{
	add rate 4mbit
	offer "$top/examples/office/office.ini"
	sawtooth 4000 &
	record 60
}

test_moving_download()
{
	add rate 3mbit prio 0 1 1 weights 1 2 1 default 3 dscp ef:1 2:2 3:3
	sawtooth 4000 &
	recorded_s=60 download 20ms --parallel 2
}

# traces SECONDS [THIRD]: three real traces at once. The file THIRD replaces that of DSCP 3.
traces()
{
	[ -d "$PWFQ_TRACES" ] || skip "PWFQ_TRACES names no folder of traces"
	sed "s|TRACES/|$PWFQ_TRACES/|; ${2:+s|dec-udp.*|$2|}" "$here/traces.ini" >"$tmp/traces.ini"
	offer "$tmp/traces.ini"
	record "$1"
}

# Two weighted classes under a strict one.
test_traces()
{
	add rate 3500kbit prio 0 1 1 weights 1 3 1 limits 30 100 300 dscp 1:1 2:2 3:3
	traces 80
}

test_traces_in_priority()
{
	add rate 3mbit prio 0 1 2 limits 30 100 300 dscp 3:1 1:2 2:3
	traces 80
}

test_traces_with_video()
{
	add rate 34mbit prio 0 1 1 weights 1 1 3 limits 30 100 300 dscp 1:1 2:2 3:3
	traces 18 vr-video.txt
}

run_tests "$@"
