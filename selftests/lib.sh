# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# Sourced first by every kernel test. It moves the script into network, mount and process
# namespaces of its own, so the machine's interfaces are never touched and nothing outlives it.
# The script itself is the router, and the qdisc under test goes on out0:
#
#       sender                       router                         receiver
#     eth0 192.0.2.2 ---- in0 192.0.2.1  out0 198.51.100.1 ---- eth0 198.51.100.2
#      2001:db8:1::2      2001:db8:1::1      2001:db8:2::1          2001:db8:2::2
#
# Neighbours are static and IPv6 is quiet, so out0 carries only what a test sends.
#
# A script defines functions named test_* and ends with `run_tests "$@"`.

if [ -z "${SELFTEST_ISOLATED:-}" ]; then
	if [ "$EUID" != 0 ]; then
		echo "not ok 1 $0 needs root; or use: selftests/vm/run $0"
		exit 1
	fi
	SELFTEST_ISOLATED=1 exec unshare --net --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
unset SELFTEST_ISOLATED

top=$(realpath "${BASH_SOURCE[0]%/*}/..")
BUILD=$(cd "$top" && realpath -m "${BUILD:-build}")
PATH=$BUILD/bin:$BUILD/selftests:$PATH:/usr/sbin:/sbin
export TC_LIB_DIR=$BUILD/tc LC_ALL=C
: "${PWFQ_MODULE:=$BUILD/kernel/$(uname -r)/sch_pwfq.ko}" "${PWFQ_TRACES:=}"

# shellcheck disable=SC2034 # for the tests
SENDER=192.0.2.2 RECEIVER=198.51.100.2 SENDER6=2001:db8:1::2 RECEIVER6=2001:db8:2::2

mkdir -p /run/netns
mount -t tmpfs selftest /run/netns
mount -t sysfs sysfs /sys
tmp=/run/netns/.tmp
mkdir "$tmp"

# sender COMMAND.., receiver COMMAND..: run a command on that host.
sender()
{
	nsenter --net=/run/netns/sender "$@"
}

receiver()
{
	nsenter --net=/run/netns/receiver "$@"
}

# Shell code that stops the IPv6 chatter of new devices in the namespace where it runs.
QUIET_IPV6='cd /proc/sys/net/ipv6/conf/default && echo 1 >addr_gen_mode && echo 0 >accept_dad &&
	echo 0 >router_solicitations && echo 1 >mldv2_unsolicited_report_interval'

# attach_host NAME ROUTER_DEVICE IPV4_PREFIX NETWORK_NUMBER
attach_host()
{
	local name=$1 device=$2 v4=$3 v6=2001:db8:$4: mac=02:00:00:00:0$4

	ip netns add "$name"
	"$name" sh -c "$QUIET_IPV6"
	ip -batch - <<-END
	link add $device address $mac:01 txqlen 1000 type veth peer eth0 address $mac:02 netns $name
	link set $device up
	address add $v4.1/24 dev $device
	address add $v6:1/64 dev $device
	neighbour add $v4.2 lladdr $mac:02 dev $device
	neighbour add $v6:2 lladdr $mac:02 dev $device
	END
	"$name" ip -batch - <<-END
	link set lo up
	link set eth0 up
	address add $v4.2/24 dev eth0
	address add $v6:2/64 dev eth0
	neighbour add $v4.1 lladdr $mac:01 dev eth0
	neighbour add $v6:1 lladdr $mac:01 dev eth0
	route add default via $v4.1
	route add default via $v6:1
	END
}

build_network()
{
	sh -c "$QUIET_IPV6"
	echo 1 >/proc/sys/net/ipv4/ip_forward
	echo 1 >/proc/sys/net/ipv6/conf/all/forwarding
	ip link set lo up
	attach_host sender in0 192.0.2 1
	attach_host receiver out0 198.51.100 2
	# The kernel notices a new link's carrier within a second.
	sleep 1.1
}

# set_path_mtu BYTES: from the sender to the receiver.
set_path_mtu()
{
	sender ip link set eth0 mtu "$1"
	receiver ip link set eth0 mtu "$1"
	printf "link set %s mtu $1\n" in0 out0 | ip -batch -
}

has_departures()
{
	[[ $(tc -s qdisc show dev out0) =~ Sent\ [1-9] ]]
}

load_module()
{
	[ -d /sys/module/sch_pwfq ] || insmod "$PWFQ_MODULE"
}

# note TEXT: a diagnostic line, shown whether or not the test passes.
note()
{
	echo "# $*" >&"$report"
}

fail()
{
	echo "$*" >&2
	exit 1
}

# skip REASON: only for what a correct machine may lack, such as the traces.
skip()
{
	echo "$*" >"$tmp/skip"
	exit
}

# equal WHAT ACTUAL EXPECTED
equal()
{
	[ "$2" = "$3" ] || fail "$1: got '$2', expected '$3'"
}

# matches WHAT TEXT REGEX
matches()
{
	[[ $2 =~ $3 ]] || fail "$1: '$2' does not match '$3'"
}

# calc EXPRESSION: prints its value, in floating point.
calc()
{
	awk "BEGIN { printf \"%.9g\n\", $* }"
}

# Emulated CPUs on the host's clock fire timers milliseconds late. There a script that sets
# `needs_clock` still runs, for the kernel's checkers, but a missed bound only marks a skip.
out_of_bounds()
{
	[[ ${needs_clock:-} && ${PWFQ_VM:-} = smp ]] || fail "$1 is out of bounds"
	echo "ran, but its bounds need an exact clock" >"$tmp/skip"
}

# near WHAT ACTUAL EXPECTED PERCENT: notes the error, and fails if it is over PERCENT.
near()
{
	awk -v what="$1" -v got="$2" -v want="$3" -v bound="$4" 'BEGIN {
		error = got == want ? 0 : 100 * (got / want - 1)
		printf "# %s: %.6g, expected %.6g, off by %+.3f%% (bound %g%%)\n",
			what, got, want, error, bound
		exit !(got ~ /^[0-9]/ && error <= bound && -error <= bound)
	}' >&"$report" || out_of_bounds "$1"
}

# between WHAT ACTUAL LEAST MOST: notes the value, and fails if it is outside the range.
between()
{
	awk -v what="$1" -v got="$2" -v least="$3" -v most="$4" 'BEGIN {
		printf "# %s: %.6g (bounds %.6g to %.6g)\n", what, got, least, most
		exit !(got ~ /^-?[0-9]/ && got + 0 >= least && got + 0 <= most)
	}' >&"$report" || out_of_bounds "$1"
}

# refused REGEX COMMAND..: the command must fail, with a message that matches.
refused()
{
	local message

	! message=$("${@:2}" 2>&1) || fail "accepted: ${*:2}"
	matches "${*:2}" "$message" "$1"
}

# eventually COMMAND..: retries for about ten seconds, until the command succeeds.
eventually()
{
	local tries

	for ((tries = 0; tries < 50; tries++)); do
		"$@" && return
		sleep 0.2
	done
	fail "never succeeded: $*"
}

# Takes away the qdisc of out0 and the devices that a test has added.
tidy_up()
{
	local device

	tc qdisc del dev out0 root 2>/dev/null
	echo 1500 >/sys/class/net/out0/mtu
	for device in /sys/class/net/*; do
		[[ " ${lasting_devices[*]} " = *" $device "* ]] ||
			ip link del "${device##*/}" 2>/dev/null
	done
}

# Sets `harm` to the kernel's taint flags for a bad page, an oops and a warning.
read_harm()
{
	read -r harm </proc/sys/kernel/tainted
	harm=$((harm & (1 << 5 | 1 << 7 | 1 << 9)))
}

# Runs one test in a subshell that stops at the first failing command, then ends its background
# jobs and tidies up.
run_test()
{
	local status group harm harm_before

	read_harm
	harm_before=$harm
	set -m # gives the test a process group of its own
	(
		set +m -eE -o pipefail
		shopt -s inherit_errexit
		trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: failed: $BASH_COMMAND" >&2' ERR
		"$1"
	) >"$tmp/output" 2>&1 </dev/null &
	group=$!
	set +m
	wait "$group"
	status=$?
	kill -KILL -- "-$group" 2>/dev/null
	tidy_up
	read_harm
	if [ "$harm" != "$harm_before" ]; then
		echo "the kernel has complained; see its log" >>"$tmp/output"
		return 1
	fi
	return "$status"
}

# run_tests [NAME..]: runs test_NAME for each name, or every test_* in file order, and prints KTAP.
run_tests()
{
	local names=("$@") suite=${0##*/} number=0 failed=0 name title status reason

	[ $# != 0 ] || mapfile -t names < <(sed -n 's/^test_\(.*\)()$/\1/p' "$0")
	exec {report}>&1
	echo "KTAP version 1"
	echo "1..${#names[@]}"
	(set -e; load_module; build_network)
	# shellcheck disable=SC2181 # a condition would switch set -e off
	[ $? = 0 ] || fail "not ok 1 ${suite%.sh}: no module or no network"
	lasting_devices=(/sys/class/net/*)
	for name in "${names[@]}"; do
		title="$((++number)) ${suite%.sh}: ${name//_/ }"
		: >"$tmp/skip"
		run_test "test_$name"
		status=$? reason=$(<"$tmp/skip")
		if [ "$status" = 0 ]; then
			echo "ok $title${reason:+ # SKIP $reason}"
		else
			tail -n 40 "$tmp/output" | sed 's/^/# /'
			echo "not ok $title"
			failed=1
		fi
	done
	return "$failed"
}
