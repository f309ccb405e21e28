# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# Linux's own TCP through the router, on top of qdisc.sh.

# shellcheck source=selftests/qdisc.sh
. "${BASH_SOURCE[0]%/*}/qdisc.sh"

# shellcheck disable=SC2034 # for the tests
declare -A u # what the latest uploads saw

# shellcheck disable=SC2034 # for the tests
OTHER_SENDER=192.0.2.3

# Delays the way back, so that the qdisc under test sees packets as their senders timed them.
#
# A socket's hash survives veth, as it would not a wire, and cake and fq_codel go by it. If it
# changed at each timeout, as it does by default, they would see one connection as many.
set_round_trip()
{
	# Until the kernel's generator is seeded, each random number costs cake 8,000 instructions.
	head -c 1 /dev/random >/dev/null
	tc qdisc replace dev in0 root netem delay "$1" limit 100000
	sender sh -ec "ip address replace $OTHER_SENDER/24 dev eth0
		echo cubic >/proc/sys/net/ipv4/tcp_congestion_control
		echo 0 >/proc/sys/net/core/txrehash
		echo 0 0 >/proc/sys/net/ipv4/ping_group_range
		echo 1 >/proc/sys/net/ipv4/tcp_no_metrics_save"
}

# upload ARGUMENT..: runs tools/uploads, and keeps its report in u.
upload()
{
	local seen

	seen=$(uploads "$@")
	eval "u=($seen)"
}

# flood BITS_PER_SECOND [FIELD]: sends EF frames of 1,000 bytes in the background.
flood()
{
	traffic -i 0 "dscp=46,count=1000000000,gap_us=$((8000000000 / $1))${2:+,$2}" >/dev/null &
}
