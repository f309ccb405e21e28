#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# pwfq plan on real traces, judged by pwfq simulate, and against a running daemon.
# shellcheck disable=SC2317 # check() calls the functions

# shellcheck source=scripts/tap.sh
. scripts/tap.sh
# shellcheck source=userspace/cli/serve.sh
. userspace/cli/serve.sh

traces=${PWFQ_TRACES:+$(realpath -m "$PWFQ_TRACES")}

replay_at()
{
	pwfq simulate "$tmp/traces.ini" --set "link.rate=${1}bit" --json
}

# is_least TRACE.. : the plan meets the targets in a replay, and 2% less does not.
is_least()
{
	local met='all(.classes[]; .wait_p99 < 0.05 and .loss < 0.001)' rate_bps trace

	printf '[link]\nrate = 1mbit\n' >"$tmp/traces.ini"
	for trace; do
		ln -sf "$traces/$trace.txt" "$tmp"
		printf '%s\n' "[class $trace]" 'limit = 100' "arrivals = trace $trace.txt duration=80s" \
			'target = p99 < 50ms, loss < 0.1%' >>"$tmp/traces.ini"
	done
	holds '.feasible and .replayed' pwfq plan "$tmp/traces.ini" --find rate --json || return
	rate_bps=$(jq '.rate_bps | round' "$tmp/tap.json")
	holds "$met" replay_at "$rate_bps" && holds "$met | not" replay_at $((rate_bps * 98 / 100))
}

for mix in bellcore-lan vr-video 'dec-udp wan-ip bellcore-lan'; do
	if [ -d "$traces" ]; then
		# shellcheck disable=SC2086 # a list of names
		check "the least rate for $mix" is_least $mix
	else
		skip "the least rate for $mix" "PWFQ_TRACES names no folder of traces"
	fi
done

ask()
{
	pwfq plan --daemon "$daemon_url" "$@"
}

check "a daemon plays a recording" serve examples/office/office.rec out0 --interval 30s \
	--config examples/office/office.conf --no-arrivals
# No rate below the offered one can lose under 2%.
offered_bps=$(jq '[.classes[].offered_bps] | add' "$tmp/served.json")
check "a plan for its traffic" holds ".feasible and .rate_bps > 0.98 * $offered_bps
	and (.tc | startswith(\"tc qdisc change dev out0 \"))" ask --find rate --json
check "an impossible target gets the nearest" refuses 'No weights.*voice' \
	ask --find weights --set 'voice.target=p99<1us' --json
check "an unknown device is named" refuses eth9 ask --find rate --device eth9
stop_serving
check "a daemon that is gone is named" refuses '127\.0\.0\.1.*refused' ask --find rate

finish
