#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# An upgrade does not replace a loaded module, and a small router is upgraded apart from its pwfqd.
# So each release's plugin and collector must work with this module, and these with its module.
# $BUILD/released holds those releases, as run.sh has built them.

# shellcheck source=selftests/lib.sh
. "${0%/*}/../lib.sh"

release=$top/selftests/released/$PWFQ_RELEASE
old=$BUILD/released/$PWFQ_RELEASE/build

# use MODULE_BUILD TOOLS_BUILD
use()
{
	rmmod sch_pwfq
	insmod "$1/kernel/$(uname -r)/sch_pwfq.ko"
	TC_LIB_DIR=$2/tc collector=$2/bin/pwfq-collect
}

# Prints the settings after each of the release's lines.
apply_lines()
{
	local words

	while read -ra words; do
		tc "${words[@]}" >&2
		tc -j qdisc show dev out0
	done <"$release/tc.txt"
	tc qdisc del dev out0 root
}

# lines_mean_the_same MODULE_BUILD TOOLS_BUILD: as with the release's own module and plugin.
lines_mean_the_same()
{
	use "$old" "$old"
	apply_lines >"$tmp/was"
	use "$@"
	apply_lines >"$tmp/is"
	equal lines "$(wc -l <"$tmp/is")" "$(wc -l <"$release/tc.txt")"
	equal differences "$(jq -cs --slurpfile is "$tmp/is" '[paths(scalars) as $path
		| select(getpath($path) != ($is | getpath($path))) | $path]' "$tmp/was")" '[]'
}

# collects MODULE_BUILD TOOLS_BUILD: 40 pings of EF are in tc's statistics, and reach this pwfqd.
collects()
{
	use "$@"
	tc qdisc add dev out0 root handle 1: pwfq rate 1mbit
	"$collector" out0 --period 500ms --duration 4s -o "$tmp/stream" &
	eventually test -s "$tmp/stream"
	sender ping -qc 40 -i 0.02 -Q 0xb8 "$RECEIVER"
	wait $!
	matches statistics "$(tc -s class show dev out0 classid 1:1)" ' 40 pkt .*p99'
	pwfqd --input "$tmp/stream" --config /dev/null --interval 3s --count 1 --json --no-web |
		jq -e '.classes[0] | .sent == 40 and .measured.loss == 0 and
			(.model_reason | test("ring|CAP_NET_ADMIN|not to record") | not)'
}

test_its_tc_lines_mean_the_same()
{
	lines_mean_the_same "$BUILD" "$BUILD"
}

test_its_plugin_sets_up_this_module()
{
	lines_mean_the_same "$BUILD" "$old"
}

test_this_plugin_sets_up_its_module()
{
	lines_mean_the_same "$old" "$BUILD"
}

test_its_collector_reads_this_module()
{
	collects "$BUILD" "$old"
}

test_this_collector_reads_its_module()
{
	collects "$old" "$BUILD"
}

run_tests "$@"
