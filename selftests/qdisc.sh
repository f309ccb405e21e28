# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# What the tests of the qdisc share, on top of lib.sh. The qdisc under test has the handle 1:.

# shellcheck source=selftests/lib.sh
. "${BASH_SOURCE[0]%/*}/lib.sh"

declare -A n t # the qdisc's counters; what the latest traffic saw

dev=out0 place=(root) # where the qdisc goes; a test may change both
next_size=128

# Tables of flows are mostly pointers.
# shellcheck disable=SC2034 # for the tests
[[ $HOSTTYPE = *64* ]] && POINTER_BYTES=8 || POINTER_BYTES=4

# On the host's clock a busy machine may stall for a while, so a missing frame gets more time.
IDLE_MS=300
[ "${PWFQ_VM:-}" = icount ] || IDLE_MS=2000

add()
{
	tc qdisc add dev "$dev" "${place[@]}" handle 1: pwfq "$@"
}

change()
{
	tc qdisc change dev "$dev" "${place[@]}" handle 1: pwfq "$@"
}

# change_class MINOR OPTION..
change_class()
{
	tc class change dev "$dev" classid "1:$1" pwfq "${@:2}"
}

# graft MINOR QDISC..: gives a class a child, with the handle 1MINOR:.
graft()
{
	tc qdisc replace dev "$dev" parent "1:$1" handle "1$1:" "${@:2}"
}

filter()
{
	tc filter add dev "$dev" parent 1: "$@"
}

# repeat COUNT WORD: prints the word that many times, for lists.
repeat()
{
	local spaces

	printf -v spaces '%*s' "$1" ''
	echo "${spaces// /$2 }"
}

# offer ARGUMENT..: runs tools/traffic, and keeps its report in t.
offer()
{
	local seen

	seen=$(traffic -d "$dev" -i "$IDLE_MS" "$@")
	eval "t=($seen)"
}

# queue STREAM..: as offer, but does not wait for the frames to leave.
queue()
{
	offer -i 0 "$@"
}

# count [MAJOR]: reads the counters into n. That fails if the books of any class do not balance.
# shellcheck disable=SC2120 # optional
count()
{
	local counted

	counted=$(counters "$dev" "${1:-1}")
	eval "n=($counted)"
}

# expect KEY=VALUE..: reads the counters and checks them.
expect()
{
	local pair

	count
	for pair; do
		equal "counter ${pair%%=*}" "${n[${pair%%=*}]:-0}" "${pair#*=}"
	done
}

# saw KEY=VALUE..: checks what the latest traffic saw.
saw()
{
	local pair

	for pair; do
		equal "traffic's ${pair%%=*}" "${t[${pair%%=*}]}" "${pair#*=}"
	done
}

# Prints the bit rate that the latest traffic saw.
seen_rate()
{
	calc "8e9 * ${t[span_bytes]} / ${t[span_ns]}"
}

# add_held OPTION..: adds the qdisc with its link busy for a minute, so that whatever a test offers
# stays queued, however slow the machine. A frame of 60 kB at 8 kbit/s does that; it goes through a
# class that is then removed, and leaves the counters of the others at zero.
add_held()
{
	add rate 8kbit prio 0 0 0 0 0 0 0 0 0
	echo 65535 >"/sys/class/net/$dev/mtu"
	queue size=60000,class=9
	echo 1500 >"/sys/class/net/$dev/mtu"
	tc qdisc replace dev "$dev" "${place[@]}" handle 1: pwfq rate 8kbit "$@"
}

# release [STREAM..]: offers the streams to a held qdisc, then lets it drain, and watches.
release()
{
	offer "$@" 'then' tc qdisc change dev "$dev" "${place[@]}" handle 1: pwfq rate 1gbit
}

# goes_to CLASS:STREAM..: sends a frame of each kind, and checks which class it arrives in. Each
# has a size of its own, by which it is found in the classes' size histograms.
goes_to()
{
	local case streams=() keys=() i

	for case; do
		streams+=("${case#*:},size=$next_size")
		keys+=("${case%%:*}.size.$next_size")
		next_size=$((next_size + (next_size < 256 ? 4 : next_size < 512 ? 8 : 16)))
	done
	queue "${streams[@]}"
	count
	for i in "${!keys[@]}"; do
		[ "${n[${keys[i]}]:-0}" = 1 ] || fail "${streams[i]} is not in class ${keys[i]%%.*}"
	done
}

# Prints "HANDLE PACKETS" for each qdisc and class of the device that has a backlog of either
# packets or bytes.
backlogs()
{
	printf '%s show dev %s\n' qdisc "$dev" class "$dev" | tc -s -batch - | awk '
		/^(qdisc|class)/ { handle = $3 }
		$1 == "backlog" && $3 ~ /p$/ && $2 $3 != "0b0p" { print handle, $3 + 0 }'
}

# Waits until no qdisc or class of the device has any backlog, which must happen soon.
drained()
{
	local tries left

	for ((tries = 0; tries < 40; tries++)); do
		left=$(backlogs)
		[ -n "$left" ] || return 0
		sleep 0.25
	done
	fail "a backlog remains: $left"
}

# Prints the qdisc's settings as tc shows them, its classes' too.
settings()
{
	printf '%s show dev %s\n' qdisc "$dev" class "$dev" | tc -d -batch -
}

# Sets `tracing` to a trace buffer of this test's own, or skips the test.
start_tracing()
{
	mkdir -p "$tmp/tracefs"
	mountpoint -q "$tmp/tracefs" || mount -t tracefs trace "$tmp/tracefs" ||
		skip "this kernel has no tracing"
	tracing=$(mktemp -d "$tmp/tracefs/instances/pwfq.XXXXXX")
	trap 'rmdir "$tracing"' EXIT
}

# add_device NAME IP_LINK_OPTION..: makes a device, and aims the helpers at it.
add_device()
{
	dev=$1
	printf '%s\n' "link add $*" "link set $dev up" | ip -batch -
}

# The parents that pwfq is tested under. Each puts its place in `place`, and is not the bottleneck
# unless given a RATE.
under_htb()
{
	tc -batch - <<-END
	qdisc add dev $dev root handle 9: htb default 1
	class add dev $dev parent 9: classid 9:1 htb rate ${1:-10gbit} quantum 1514
	END
	place=(parent 9:1)
}

under_hfsc()
{
	tc -batch - <<-END
	qdisc add dev $dev root handle 9: hfsc default 1
	class add dev $dev parent 9: classid 9:1 hfsc sc rate ${1:-10gbit} ul rate ${1:-10gbit}
	END
	place=(parent 9:1)
}

under_tbf()
{
	tc qdisc add dev "$dev" root handle 9: tbf rate "${1:-10gbit}" burst "${2:-100k}" limit 1m
	place=(parent 9:1)
}

under_drr()
{
	tc -batch - <<-END
	qdisc add dev $dev root handle 9: drr
	class add dev $dev parent 9: classid 9:1 drr
	filter add dev $dev parent 9: matchall classid 9:1
	END
	place=(parent 9:1)
}

# Two levels, so that what pwfq tells its parent must reach a grandparent too.
under_htb_prio()
{
	under_htb "$@"
	# shellcheck disable=SC2046 # a list
	tc qdisc add dev "$dev" parent 9:1 handle 8: prio bands 2 priomap $(repeat 16 0)
	place=(parent 8:1)
}
