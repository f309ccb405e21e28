#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Every example simulates, and every command that its opening comment shows runs.
# shellcheck source=../scripts/tap.sh
. scripts/tap.sh

# commands FILE: the arguments of each, up to the remark that may follow
commands()
{
	sed -n 's/^;  *pwfq \([^ ]\+\( [^ ]\+\)*\).*/\1/p' "$1"
}

for file in examples/*.ini examples/papers/*.ini; do
	check "$file simulates" holds 'all(.classes[]; .throughput_pps > 0)' \
		pwfq simulate "$file" --packets 1e5 --json
	check "$file shows a command" test -n "$(commands "$file")"
	while read -ra words; do
		check "pwfq ${words[*]}" holds \
			'.rate_bps > 0 or ([.. | .classes? | values | .[].loss] | length > 0 and all(. != null))' \
			pwfq "${words[@]}" --json
	done < <(commands "$file")
done

check "the uplink misses a target as it stands" holds '.classes[1].wait_p99 > 0.020' \
	pwfq predict examples/uplink.ini --json
finish
