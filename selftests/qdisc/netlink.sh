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

run_tests "$@"
