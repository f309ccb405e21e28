#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The netlink interface: bad requests, notifications, and the ring of arrivals.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

test_malformed_attributes_are_refused()
{
	ip link add bare type dummy
	add rate 1mbit
	requests malformed out0 bare
}

# The kernel calls destroy after each of the failed inits.
test_failed_adds_leave_the_module_free()
{
	ip link add bare type dummy
	add
	requests malformed out0 bare
	tc qdisc del dev out0 root
	eventually rmmod sch_pwfq
	load_module
}

test_mutated_requests_leave_a_working_qdisc()
{
	add_held limits 20 20 20 20
	queue class={1,2,3,4},count=20
	requests mutated out0 1 1000
	tc qdisc replace dev out0 root handle 1: pwfq
	drained
	offer dscp={46,34,0,8}
	saw received=4
}

test_64_classes_fit_in_notifications()
{
	local lists

	lists="prio $(seq -s ' ' 64) weights $(seq -s ' ' 65472 65535)"
	tc monitor >"$tmp/events" &
	eventually is_monitored
	# shellcheck disable=SC2086 # lists
	add $lists
	change rate 7mbit
	change_class 40 weight 777
	# shellcheck disable=SC2086 # a replacement reports the old qdisc and the new in one message
	tc qdisc replace dev out0 root handle 2: pwfq rate 9mbit $lists
	eventually grep -q 'pwfq 2:.*9Mbit' "$tmp/events"
	matches events "$(<"$tmp/events")" 'pwfq 1:.*7Mbit.*class pwfq 1:40.*777.*deleted.*pwfq 2:'
}

is_monitored()
{
	tc qdisc replace dev lo root pfifo
	grep -q pfifo "$tmp/events"
}

test_statistics_add_up_while_packets_flow()
{
	local round

	add rate 5mbit limits 5 50 500
	graft 3 fq_codel
	traffic -i 0 class={1,2,3},count=3000,burst=10,gap_us=20000 >/dev/null &
	for round in {1..20}; do
		count
		sleep "0.0$round"
	done
	between arrivals "${n[all.arrivals]}" 100 9000
}

test_classes_may_go_in_the_middle_of_a_dump()
{
	ring_case shrink
}

test_the_module_has_the_alias_that_loads_it()
{
	matches aliases "$(modinfo -F alias "$PWFQ_MODULE")" net-sch-pwfq
}

test_instance_and_generation_tell_changes()
{
	local instance generation

	add
	count
	instance=${n[instance]} generation=${n[generation]}
	change_class 2 weight 3
	expect "instance=$instance"
	[ "${n[generation]}" -gt "$generation" ]
	tc qdisc del dev out0 root
	add
	count
	[ "${n[instance]}" != "$instance" ]
}

# The limits are tiny, since the ring must record dropped packets too.
ring_case()
{
	add rate 8kbit limits 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1 1
	ring "$1" out0
}

test_ring_records_every_arrival()
{
	ring_case records
}

test_ring_records_each_segment()
{
	ring_case segments
}

test_ring_tags_tell_flows_apart()
{
	ring_case tags
}

test_ring_overrun_yields_the_latest_run()
{
	ring_case overrun
}

test_ring_runs_are_unbroken_while_written()
{
	ring_case race
}

test_ring_serves_two_readers()
{
	ring_case readers
}

test_ring_refuses_bad_requests()
{
	ring_case bounds
}

test_ring_needs_cap_net_admin()
{
	ring_case permission
}

test_ring_is_hidden_from_other_namespaces()
{
	ring_case namespace
}

test_ring_goes_with_its_reader_or_qdisc()
{
	ring_case lifetime
}

test_ring_dump_holds_the_module()
{
	ring_case unload
	load_module
}

# Makes a memory cgroup for this test, and sets `group` to its folder.
add_cgroup()
{
	mkdir -p "$tmp/cgroup"
	mountpoint -q "$tmp/cgroup" || mount -t cgroup2 cgroup "$tmp/cgroup"
	echo +memory >"$tmp/cgroup/cgroup.subtree_control" || fail "there is no memory controller"
	group=$(mktemp -d "$tmp/cgroup/pwfq.XXXXXX")
	trap 'echo 1 >"$group/cgroup.kill"; eventually rmdir "$group"' EXIT
}

in_cgroup()
(
	echo $BASHPID >"$group/cgroup.procs"
	exec "$@"
)

test_the_default_ring_takes_1_mib()
{
	add
	add_cgroup
	in_cgroup ring hold out0 >"$tmp/held" &
	eventually test -s "$tmp/held"
	between "kernel memory, KiB" \
		"$(awk '$1 == "kernel" { print $2 / 1024 }' "$group/memory.stat")" 1024 1400
}

# Has the tc that is a coprocess add and delete a pwfq, which takes RTNL and the module's mutex.
add_and_delete()
{
	printf 'qdisc %s dev lo %s\n' add 'root pwfq' del root show '' >&"${COPROC[1]}"
	read -r _ <&"${COPROC[0]}"
}

# stalls_nobody COMMAND..: it goes over its memory.high, and is put to sleep for that, 2 s at a time.
# No program starts while the clock runs, since the VM's clock leaps while it waits for a file.
stalls_nobody()
{
	local start longest=0 tries

	coproc tc -batch -
	add_and_delete
	cat "$(command -v "$1")" >/dev/null
	add_cgroup
	echo 3M >"$group/memory.high"
	in_cgroup "$@" &
	for ((tries = 0; tries < 20; tries++)); do
		start=${EPOCHREALTIME/./}
		add_and_delete
		((longest > ${EPOCHREALTIME/./} - start)) || longest=$((${EPOCHREALTIME/./} - start))
		read -rt 0.3 _ <&"${COPROC[0]}" || true
	done
	eventually grep -q '^high [1-9]' "$group/memory.events"
	needs_clock=yes between "longest wait, ms" $((longest / 1000)) 0 500
}

test_a_throttled_reader_stalls_nobody()
{
	add rate 8kbit limits 1 1 1
	stalls_nobody ring allocate-most out0
}

test_a_throttled_tc_stalls_nobody()
{
	# shellcheck disable=SC2046 # a list
	stalls_nobody tc qdisc add dev out0 root pwfq sqm prio $(seq 64)
}

# The first packets meet the limit, and CoDel drops some of the rest.
test_drops_have_a_reason()
{
	local reasons

	start_tracing
	echo 1 >"$tracing/events/skb/kfree_skb/enable"
	[ ! -e "$tracing/events/qdisc/qdisc_drop" ] || echo 1 >"$tracing/events/qdisc/qdisc_drop/enable"
	add_device sink type dummy
	add rate 1mbit prio 0 limits 20 target 1ms interval 5ms
	offer count=30
	count
	reasons=$(grep -o 'reason.*' "$tracing/trace" | sort | uniq -c)
	[[ ${n[1.drops.aqm]} != 0 && $reasons = *QDISC* && $reasons != *NOT_SPECIFIED* ]] ||
		fail "${n[1.drops.aqm]} drops by CoDel, and these reasons: $reasons"
	if grep -qs OVERLIMIT "$tracing"/events/{skb/kfree_skb,qdisc/qdisc_drop}/format; then
		matches reasons "$reasons" 'CONGESTED.*OVERLIMIT'
	fi
}

run_tests "$@"
