#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The paths that only a failed allocation takes. Needs a kernel with fault injection.

# shellcheck source=selftests/qdisc.sh
. "${0%/*}/../qdisc.sh"

# Sleeping allocations and single pages are exempt by default.
allow_faults()
{
	echo 0 | tee /sys/kernel/debug/fail{slab,_page_alloc}/{ignore-gfp-wait,verbose} \
		/sys/kernel/debug/fail_page_alloc/min-order
}

test_a_failed_allocation_changes_nothing()
{
	mount -t debugfs debug /sys/kernel/debug
	allow_faults
	ip link add bare type dummy
	add rate 1mbit
	requests starved out0 bare >"$tmp/refusals"
	note "$(xargs <"$tmp/refusals")"
}

# Pages fail and slabs do not, so the requests get as far as the flow queues.
test_flow_queues_that_cannot_be_had_change_nothing()
{
	local settings=/sys/kernel/debug/fail_page_alloc

	mountpoint -q /sys/kernel/debug || mount -t debugfs debug /sys/kernel/debug
	allow_faults
	echo 0 >$settings/ignore-gfp-highmem
	echo 1 >$settings/task-filter
	echo -1 >$settings/times
	echo 20 >$settings/probability
	trap 'echo 0 >/sys/kernel/debug/fail_page_alloc/probability' EXIT
	ip link add bare type dummy
	add rate 1mbit
	requests famished out0 bare >"$tmp/refusals"
	note "$(<"$tmp/refusals")"
}

run_tests "$@"
