#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# pwfqd itself, reading netlink beside the module.
# shellcheck disable=SC2317 # run_tests calls the functions

# shellcheck source=selftests/live/common.sh
. "${0%/*}/common.sh"

PWFQD=(pwfqd --no-web --json --config /dev/null)

# watch [ARGUMENT..]: starts pwfqd with windows of a second, and sets `daemon` to its process.
watch()
{
	"${PWFQD[@]}" --interval 1s "$@" >"$tmp/windows" 2>"$tmp/log" &
	daemon=$!
}

logged()
{
	eventually grep -q -- "$1" "$tmp/log"
}

latest_holds()
{
	tail -n 1 "$tmp/windows" | jq -en "input | $1" >/dev/null 2>&1
}

# shows FILTER: waits for a window of which the jq FILTER is true.
shows()
{
	local tries

	for ((tries = 0; tries < 8; tries++)); do
		sleep 1
		! latest_holds "$1" || return 0
	done
	fail "never true: $1"$'\n'"$(tail -n 1 "$tmp/windows"; cat "$tmp/log")"
}

stop()
{
	kill -TERM "$daemon"
	wait "$daemon"
}

# Evenly spaced packets in class 2, too few for a fit, which is slow in the VM.
trickle()
{
	offer "$here/download.ini" --set 'web.arrivals=constant rate=50'
}

test_poisson_load_80_is_predicted()
{
	local name predicted measured

	# Short queues forget quickly, so their mean settles in fewer packets.
	add rate 4mbit prio 0 1 2 limits 4 4 4 dscp 1:1 2:2 3:3
	offer "$here/poisson.ini" --set link.load=0.8
	"${PWFQD[@]}" out0 --interval 40s --count 1 >"$tmp/windows"
	jq -r '.classes[] | [.name, .predicted.wait_mean, .measured.wait_mean] | @tsv' \
		"$tmp/windows" >"$tmp/waits"
	equal classes "$(wc -l <"$tmp/waits")" 3
	while read -r name predicted measured; do
		near "predicted mean wait of $name" "$predicted" "$measured" 5
	done <"$tmp/waits"
}

test_follows_a_changed_replaced_and_deleted_qdisc()
{
	watch out0
	logged 'out0 has no pwfq qdisc yet'
	add rate 4mbit "${PRIORITIES[@]}"
	trickle
	shows '.window.rate_bps == 4e6 and .classes[1].sent > 45'

	tc qdisc change dev out0 root handle 1: pwfq rate 2mbit
	tc class change dev out0 classid 1:2 pwfq limit 7
	shows '.window.rate_bps == 2e6 and .classes[1].limit == 7'
	logged 'out0 1: changed: 2.00 Mbit/s'

	tc qdisc replace dev out0 root handle 5: pwfq rate 1mbit weights 1 1 default 1
	shows '.handle == "5:" and (.classes | length) == 2 and .classes[0].sent > 45'

	tc qdisc del dev out0 root
	logged 'out0 5: is gone'
	stop
}

test_shows_sqm_a_ceiling_and_what_codel_drops()
{
	add rate 4mbit sqm "${PRIORITIES[@]}"
	tc class change dev out0 classid 1:2 pwfq ceil 100kbit limit 100
	trickle
	watch out0
	shows '.link.sqm and (.classes[1] | .ceil_bps == 1e5 and .queueing.codel and
		.drops.aqm > 0 and .active_flows_mean > 0 and .senders.flows > 0)'
	stop
}

# The dips are over between two snapshots, so only the kernel's notifications show them.
test_sees_every_step_of_a_moving_rate()
{
	add rate 4mbit "${PRIORITIES[@]}"
	trickle
	printf 'qdisc change dev out0 root handle 1: pwfq rate %s\n' 3mbit 1mbit 4mbit >"$tmp/dip"
	while sleep 0.3; do tc -batch "$tmp/dip"; done &
	watch out0
	shows '.window | .rate_moving and .rate_low_bps == 1e6 and .rate_bps > 3.8e6 and .method != null'
	stop
}

test_survives_a_vanishing_device_and_a_module_reload()
{
	ip link add gone0 up type dummy
	tc qdisc add dev gone0 root handle 1: pwfq
	watch
	logged 'gone0 1: found'
	ip link del gone0
	logged 'gone0 1: is gone'

	# Stopped, it sees nothing of the time between the two modules.
	add rate 4mbit "${PRIORITIES[@]}"
	trickle
	shows '.classes[1].sent > 45'
	kill -STOP "$daemon"
	tc qdisc del dev out0 root
	rmmod sch_pwfq
	load_module
	add rate 1mbit "${PRIORITIES[@]}"
	kill -CONT "$daemon"
	logged 'out0 1: replaced: 1.00 Mbit/s'
	shows '.window.rate_bps == 1e6 and (.classes[1] |
		(.offered_pps - 50 | fabs) < 3 and (.model_reason | test("too few arrivals")))'
	stop
}

test_survives_a_stepped_clock()
{
	[ -n "${PWFQ_VM:-}" ] || skip "it would step this machine's clock"
	add rate 4mbit "${PRIORITIES[@]}"
	trickle
	watch out0
	shows '.classes[1].sent > 45'
	date -s '-1 hour' >/dev/null
	shows ".window.time < $EPOCHSECONDS + 100"
	date -s '+1 hour' >/dev/null
	stop
	jq -es 'all(.window.duration < 1.5 and (.classes[1].offered_pps - 50 | fabs) < 5)' \
		"$tmp/windows"
}

test_without_privilege_it_assumes_poisson_and_says_so()
{
	add rate 4mbit "${PRIORITIES[@]}"
	trickle
	setpriv --bounding-set -net_admin "${PWFQD[@]}" out0 --interval 2s --count 1 >"$tmp/windows"
	latest_holds '.classes[1] | .model == "poisson" and (.model_reason | test("CAP_NET_ADMIN"))'
}

test_reads_200_qdiscs()
{
	local TIMEFORMAT='%U + %S' count cpu=()

	seq -f 'link add many%g group 7 up type dummy' 200 | ip -batch -
	seq -f 'qdisc add dev many%g root handle 1: pwfq rate 1mbit' 200 | tc -batch -
	for count in 1 6; do
		cpu[count]=$({ time pwfq-collect --count "$count" -o "$tmp/recording"; } 2>&1)
	done
	note "a snapshot of 200 qdiscs takes $(calc "(${cpu[6]} - (${cpu[1]})) / 5") s of CPU"
	"${PWFQD[@]}" --quiet --interval 1s --count 1 2>"$tmp/log"
	ip link del group 7
	equal "qdiscs found" "$(grep -c 'many.* found: 1.00 Mbit/s, 4 classes' "$tmp/log")" 200
}

run_tests "$@"
