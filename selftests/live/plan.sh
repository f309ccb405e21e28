#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# An operator's round trip on the real module: a target is missed, pwfq plan asks the daemon for a
# rate, its tc line is applied, and the target is met. The second run has other random traffic.
#
# Usage: plan.sh                        on the host, which boots the VM twice
#        plan.sh router SEED [TC_LINE]  in the VM: writes a minute's snapshots
# shellcheck disable=SC2317 # check() calls the functions

TOO_SLOW=2500kbit BOUND_S=0.02
# The plan is for a sample of the traffic, so it asks for a margin, as an operator would.
PLANNED_FOR='p99<16ms'

if [ "${1:-}" = router ]; then
	# shellcheck source=selftests/live/common.sh
	. "${0%/*}/common.sh"
	set -e
	build_network
	add rate $TOO_SLOW
	offer "$top/examples/office/office.ini" --seed "$2"
	sh -c "${3:-}"
	pwfq-collect out0 --duration 61 -o "$tmp/recording"
	exec cat "$tmp/recording"
fi

# shellcheck source=scripts/tap.sh
. scripts/tap.sh
# shellcheck source=userspace/cli/serve.sh
. userspace/cli/serve.sh

printf '%s\n' '[class video]' 'classid = 1:2' >"$tmp/pwfqd.conf"
PWFQD=(--config "$tmp/pwfqd.conf" --interval 1min)

# record NAME SEED [TC_LINE]
record()
{
	selftests/vm/run "$0" router "${@:2}" >"$tmp/$1.rec"
}

# video_p99 NAME COMPARISON
video_p99()
{
	pwfqd "${PWFQD[@]}" --input "$tmp/$1.rec" --json --no-web --count 1 >"$tmp/$1.json" &&
		jq -e ".classes[1].measured.wait_p99 $2 $BOUND_S" "$tmp/$1.json"
}

plan()
{
	local status

	serve "$tmp/before.rec" "${PWFQD[@]}" || return
	pwfq plan --daemon "$daemon_url" --find rate --set "video.target=$PLANNED_FOR" --json \
		>"$tmp/plan.json"
	status=$?
	stop_serving
	return "$status"
}

check "the module runs at $TOO_SLOW" record before 1
check "video misses its target" video_p99 before '>'
check "a rate is planned" plan
check "the module takes the planned line" record after 2 "$(jq -r .tc "$tmp/plan.json")"
check "video meets its target" video_p99 after '<'
jq -r '"# \(.tc): predicted p99 \(.result.classes[1].wait_p99)"' "$tmp/plan.json"
jq -r '"# at \(.window.rate_bps) bit/s: measured p99 \(.classes[1].measured.wait_p99)"' \
	"$tmp"/{before,after}.json
finish
