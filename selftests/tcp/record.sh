#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The VM's side of a case: runs its traffic through the module, and makes its change. It adds
# PHASE.rec and `achieved`, the output of flows.c, to each folder.
#
# Usage: record.sh WARM_S WINDOW_S PERIOD_S FOLDER..
#
# With PWFQ_CAPTURE set it adds PHASE.pcap too.

# shellcheck source=selftests/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=selftests/tcp/path.sh
. "${0%/*}/path.sh"

warm_s=$1 window_s=$2 period_s=$3

# sleep_until SECONDS: after the traffic has started.
sleep_until()
{
	sleep "$(calc "$1 - ($EPOCHREALTIME - $started)")"
}

# capture FILE: the headers of what reaches the router in one window.
capture()
{
	timeout "$window_s" tcpdump -i in0 -s 66 -Z root -w "$1" "src $SENDER" 2>/dev/null || true
}

# Works on a copy of the case, as the host's files would disturb the clock.
record_case()
{
	local phases=() qdisc=() rtt_ms=() ecn started traffic i

	cp "$1"/{router,schedule} .
	# shellcheck source=/dev/null
	. ./router
	delay_acks
	echo "$((ecn ? 1 : 2))" | sender tee /proc/sys/net/ipv4/tcp_ecn >/dev/null
	sender ip tcp_metrics flush
	# shellcheck disable=SC2086 # tc takes the words one by one
	tc qdisc add dev out0 root handle 1: pwfq ${qdisc[0]}
	started=$EPOCHREALTIME
	run_flows <schedule >achieved &
	traffic=$!
	for i in "${!phases[@]}"; do
		if ((i)); then
			sleep_until $((i * period_s))
			# shellcheck disable=SC2086
			tc qdisc change dev out0 root handle 1: pwfq ${qdisc[i]}
		fi
		sleep_until $((i * period_s + warm_s))
		[ -z "${PWFQ_CAPTURE:-}" ] || capture "${phases[i]}.pcap" &
		pwfq-collect out0 --count $((window_s + 1)) -o "${phases[i]}.rec"
	done
	wait "$traffic"
	wait
	tc qdisc del dev out0 root
	mv before.* after.* "$1"
	mv achieved "$1"
}

set -e
build_network
modprobe tcp_bbr
# Each program is fetched from the host now, while the clock is free to leap.
pwfq-collect --version >/dev/null
run_flows </dev/null
calc 0 >/dev/null
[ -z "${PWFQ_CAPTURE:-}" ] || window_s=1 capture /dev/null
cd "$tmp"
for folder in "${@:4}"; do
	record_case "$folder"
	sleep 1
done
