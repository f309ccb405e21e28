#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The VM's side of the demo: sets the router up, sends a scenario's traffic through it without end,
# and writes the snapshot stream.
#
# Usage: router.sh SCENARIO PWFQ_OPTION..
#
# With PWFQ_CURE_S set, TCP fills the link too, and sqm is turned on after so many seconds.

# shellcheck source=selftests/lib.sh
. "${0%/*}/../lib.sh"
# shellcheck source=selftests/tcp/path.sh
. "${0%/*}/../tcp/path.sh"

PORT=5000 UPLOADS=2 PAGE_GAP_S=2 PAGE_BYTES=40000
rtt_ms[PORT]=40

show()
{
	echo "router# $*" >&2
	"$@"
}

# Unmarked uploads that never end, and a page now and then; see selftests/tcp/flows.c.
tcp_schedule()
{
	local i

	for ((i = 0; i < UPLOADS; i++)); do
		echo "0 flow $PORT 0 0 cubic 0"
	done
	for ((i = 1; ; i++)); do
		echo "$((i * PAGE_GAP_S)) flow $PORT 0 $PAGE_BYTES cubic 0"
	done
}

cure()
{
	sleep "$PWFQ_CURE_S"
	show tc qdisc change dev out0 root handle 1: pwfq sqm
	sleep infinity
}

set -e
build_network
[ -n "${PWFQ_CURE_S:-}" ] || set_path_mtu 9000 # for traces of jumbo frames
show tc qdisc add dev out0 root handle 1: pwfq "${@:2}"

while sender pwfq send "$1" --to "$RECEIVER" --duration 24h >/dev/null; do
	: # a trace has ended, and starts again
done &
eventually has_departures
if [ -n "${PWFQ_CURE_S:-}" ]; then
	delay_acks
	tcp_schedule | run_flows >/dev/null &
	sleep 3 # for the uploads to leave their slow start
	cure &
fi
show pwfq-collect out0 &
wait -n
fail "demo: the router has stopped"
