#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# make demo: a router in a VM, and pwfqd on this machine, fed by the router's pwfq-collect.
#
# TRACE     a trace or capture to replay, in place of a small office's traffic
# DURATION  stop after this much traffic, as in 30s or 2min, in place of at Ctrl-C
# CURE      the seconds until the office's router turns sqm on (default 40)
# LISTEN    the dashboard's address (default 127.0.0.1:9737)
set -euo pipefail

top=$(realpath "${0%/*}/../..")
PATH=$(cd "$top" && realpath -m "${BUILD:-build}")/bin:$PATH

TRACE_LOAD=0.7 TRACE_LIMIT=100 LEAST_BPS=8000

work=$(mktemp -d) vm=''

# shellcheck disable=SC2317 # called by a trap
clean_up()
{
	[ -z "$vm" ] || stop_vm || true
	rm -rf "$work"
}

# Fails if the VM had ended by itself, which it does only on an error.
stop_vm()
{
	local status=0

	kill "$vm" 2>/dev/null || true
	wait "$vm" || status=$?
	vm=
	[ "$status" = 143 ]
}

use_office()
{
	scenario=$top/selftests/demo/streams.ini config=$top/selftests/demo/office.conf
	qdisc=(rate 3mbit)
	export PWFQ_CURE_S=${CURE:-40}
	if [[ ! $PWFQ_CURE_S =~ ^[0-9]+$ ]]; then
		echo "demo: CURE takes whole seconds, not '$PWFQ_CURE_S'" >&2
		exit 2
	fi
	echo "demo: a call, a video and real TCP (web) share a small office's uplink." >&2
	echo "demo: TCP fills its queue, and pwfqd advises sqm. After $PWFQ_CURE_S s the" >&2
	echo "demo: router takes that advice, and pwfqd shows what it had foretold." >&2
}

use_trace()
{
	local rate_bps

	rate_bps=$(pwfq fit --json -- "$TRACE" |
		jq "[.rate_bps / $TRACE_LOAD / 1000 | round * 1000, $LEAST_BPS] | max")
	ln -s "$(realpath -- "$TRACE")" "$work/trace"
	scenario=$work/trace.ini config=$work/trace.conf
	printf '%s\n' '[link]' "rate = ${rate_bps}bit" '[class trace]' "limit = $TRACE_LIMIT" \
		'arrivals = trace trace' >"$scenario"
	printf '%s\n' '[class trace]' 'classid = 1:1' >"$config"
	qdisc=(rate "${rate_bps}bit" limits "$TRACE_LIMIT")
	echo "demo: $TRACE is replayed, over and over, at a mean load of $TRACE_LOAD" >&2
}

trap clean_up EXIT
trap 'exit 143' TERM HUP
trap : INT # it ends pwfqd, and so the demo

if [ -n "${TRACE:-}" ]; then
	use_trace
else
	use_office
fi
daemon=(pwfqd --config "$config" ${DURATION:+--duration "$DURATION"}
	${LISTEN:+--listen "$LISTEN"})
"${daemon[@]}" --check >/dev/null

echo "demo: starting the router's VM; Ctrl-C ends the demo" >&2
mkfifo "$work/snapshots"
# In a session of its own the VM hears no Ctrl-C, and so outlasts its reader.
setpriv --pdeathsig TERM setsid "$top/selftests/vm/run" --paced --timeout 0 \
	"$top/selftests/demo/router.sh" "$scenario" "${qdisc[@]}" >"$work/snapshots" &
vm=$!
"${daemon[@]}" --input - "$@" <"$work/snapshots"
stop_vm
