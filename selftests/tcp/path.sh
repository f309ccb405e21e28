# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# TCP's path through the network of selftests/lib.sh.

# Delays what comes back from each port by ${rtt_ms[PORT]}.
# shellcheck disable=SC2154 # the caller sets it
delay_acks()
{
	local port band=0

	tc qdisc del dev in0 root 2>/dev/null || true
	{
		echo "qdisc add dev in0 root handle 1: prio bands 9"
		for port in "${!rtt_ms[@]}"; do
			band=$((band + 1))
			echo "qdisc add dev in0 parent 1:$band netem limit 10000" \
				"delay ${rtt_ms[port]}ms"
			echo "filter add dev in0 parent 1: u32 match ip sport $port 0xffff" \
				"flowid 1:$band"
		done
	} | tc -batch -
}

# Runs the schedule on standard input; see flows.c.
run_flows()
{
	flows /run/netns/sender /run/netns/receiver "$RECEIVER"
}
