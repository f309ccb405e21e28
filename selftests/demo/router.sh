#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The VM's side of the demo: sets the router up, sends a scenario's traffic through it without end,
# and writes the snapshot stream.
#
# Usage: router.sh SCENARIO PWFQ_OPTION..

# shellcheck source=selftests/lib.sh
. "${0%/*}/../lib.sh"

set -e
build_network
set_path_mtu 9000 # for traces of jumbo frames
echo "router# tc qdisc add dev out0 root handle 1: pwfq ${*:2}" >&2
tc qdisc add dev out0 root handle 1: pwfq "${@:2}"

while sender pwfq send "$1" --to "$RECEIVER" --duration 24h >/dev/null; do
	: # a trace has ended, and starts again
done &
eventually has_departures
echo "router# pwfq-collect out0" >&2
pwfq-collect out0 &
wait -n
fail "demo: the router has stopped"
