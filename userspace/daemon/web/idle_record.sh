#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Makes idle.rec: the module with no traffic, on a device whose name looks like markup.
#
# Usage: selftests/vm/run --share userspace/daemon/web userspace/daemon/web/idle_record.sh
# shellcheck disable=SC2317 # run_tests calls the function

# shellcheck source=selftests/lib.sh
. "${0%/*}/../../../selftests/lib.sh"

test_idle()
{
	local device="<b>\"x'&"

	ip link add "$device" type dummy
	tc qdisc add dev "$device" root handle 1: pwfq rate 10mbit
	pwfq-collect --duration 11 -o "$tmp/idle.rec"
	cp "$tmp/idle.rec" "$top/userspace/daemon/web"
}

run_tests "$@"
