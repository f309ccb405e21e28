# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# Linux's own TCP through the router, on top of qdisc.sh.

# shellcheck source=selftests/qdisc.sh
. "${BASH_SOURCE[0]%/*}/qdisc.sh"

declare -A u # what the latest uploads saw

# shellcheck disable=SC2034 # for the tests
OTHER_SENDER=192.0.2.3

# Delays the way back, so that the qdisc under test sees packets as their senders timed them.
set_round_trip()
{
	tc qdisc replace dev in0 root netem delay "$1" limit 100000
	sender sh -ec "ip address replace $OTHER_SENDER/24 dev eth0
		echo cubic >/proc/sys/net/ipv4/tcp_congestion_control
		echo 1 >/proc/sys/net/ipv4/tcp_no_metrics_save"
}

# upload ARGUMENT..: runs tools/uploads, and keeps its report in u.
upload()
{
	local seen

	seen=$(uploads "$@")
	eval "u=($seen)"
}

# ping_times COUNT INTERVAL: prints the median and the p99 of unmarked pings in ms, and how many
# were lost. A lost one counts as the slowest.
ping_times()
{
	{ sender ping -n -c "$1" -i "$2" -W 5 "$RECEIVER" || true; } |
		sed -n 's/.*time=\([0-9.]*\).*/\1/p' | sort -n | awk -v sent="$1" '
		function quantile(q) { return times[sent * q < NR ? int(sent * q) + 1 : NR] }
		{ times[NR] = $1 }
		END { print quantile(0.5), quantile(0.99), sent - NR }'
}

# flood BITS_PER_SECOND [FIELD]: sends EF frames of 1,000 bytes in the background.
flood()
{
	traffic -i 0 "dscp=46,count=1000000000,gap_us=$((8000000000 / $1))${2:+,$2}" >/dev/null &
}
