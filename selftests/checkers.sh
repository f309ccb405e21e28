#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Ends each boot of the debug kernel: its checkers were on to the last, and nothing has leaked.

# shellcheck source=selftests/lib.sh
. "${0%/*}/lib.sh"

test_kasan_ubsan_and_lockdep_are_on()
{
	grep -q __asan_report "$PWFQ_MODULE"
	grep -q __ubsan_handle "$PWFQ_MODULE"
	grep -Eq 'debug_locks: +1' /proc/lockdep_stats
}

# kmemleak reports an object that is five seconds old, and unchanged between two scans.
test_nothing_has_leaked()
{
	mount -t debugfs debug /sys/kernel/debug
	eventually rmmod sch_pwfq
	sleep 6
	echo scan >/sys/kernel/debug/kmemleak
	echo scan >/sys/kernel/debug/kmemleak
	equal leaks "$(</sys/kernel/debug/kmemleak)" ""
}

run_tests "$@"
