#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Runs the programs of a build on a release's files, and writes down what they offer and answer.
# Run with a release's own build, it makes the record that released_test.sh holds later ones to.
#
# Usage: observe.sh TREE BUILD RELEASE_FOLDER OUTPUT_FOLDER
#
#   interface.txt  options, methods, routes, JSON keys, and metrics with their types and labels
#   answers.json   figures that depend on the files alone, and on no approximation
#   client.txt     what client.c prints
set -euo pipefail

# shellcheck source=userspace/cli/serve.sh
. "${0%/*}/../../userspace/cli/serve.sh"

tree=$(realpath "$1") build=$(realpath "$2") out=$(realpath "$4")
PATH=$build/bin:$PATH
tmp=$(mktemp -d) daemon_pid=''
trap '[ -z "$daemon_pid" ] || kill "$daemon_pid"; rm -rf "$tmp"' EXIT
cd "$3"

# keys NAME: keeps the JSON on standard input under NAME, and lists each object's keys on a line.
# Details are peculiar to a method, and are left out.
keys()
{
	tee "$tmp/$1.json" | jq -rs --arg name "$1" '
		[.[] | paths | map(if type == "number" then "[]" else "." + . end)
		 | select(last != "[]" and (.[:-1] | index(".details") | not))]
		| group_by(.[:-1])[] | "\($name)\(.[0][:-1] | join("")): \(map(last[1:]) | unique | join(" "))"'
}

options()
{
	echo "$*: $("$@" --help | grep -oP '^  \K-[a-zA-Z](?=,)|(^ *|, )\K--[a-z][a-z-]+' | xargs)"
}

# ask NAME ROUTE [BODY]
ask()
{
	curl -fsS "$daemon_url/api/v1/$2" ${3:+--json "$3"} | keys "$1"
}

list_interface()
{
	local command

	for command in pwfq\ {predict,simulate,fit,plan,send,sink,doctor} pwfqd pwfq-collect; do
		# shellcheck disable=SC2086 # a program and its command
		options $command
	done
	echo "methods: $(pwfq predict --methods | grep -oP '^ *\K[a-z0-9]+(?=  )' | xargs)"
	pwfq predict exact.ini --json | keys predict
	pwfq plan exact.ini --find rate --json | keys plan
	pwfq fit trace.txt --json | keys fit
	pwfq simulate sources.ini --packets 2e5 --json | keys simulate
	pwfq simulate chain.ini >/dev/null
	pwfqd --input office.rec --config pwfqd.conf --no-web --json 2>/dev/null | keys window

	serve office.rec --config pwfqd.conf
	ask status status
	ask instances instances
	ask instance instances/out0:1
	ask class instances/out0/classes/video
	ask whatif whatif '{"instance": "out0", "set": {"link.rate": "4mbit", "video.load": 1.5},
			    "targets": {"video": "p99 < 20ms"}, "method": "fitted"}'
	ask planned plan '{"find": "load", "grow": "voice", "set": {"link.rate": "9mbit"}}'
	curl -fsS "$daemon_url/" >/dev/null
	curl -fsS "$daemon_url/metrics" | sed -E '/^# HELP/d; s/^# TYPE (\S+)/\1:/; t
		s/ [^ ]*$//; s/="[^"]*"//g; s/$/{/; s/\{/:{/; s/[{},]+/ /g; s/ $//' | awk '!seen[$0]++'
}

list_answers()
{
	jq -n --slurpfile predict "$tmp/predict.json" --slurpfile fit "$tmp/fit.json" \
		--slurpfile sources "$tmp/simulate.json" --slurpfile windows "$tmp/window.json" '
		def figures: { wait_mean, wait_p99, loss, throughput_bps };
		{ exact: ($predict[0] | [.accuracy, (.classes[] | figures)]),
		  trace: ($fit[0] | { packets, duration, size_mean, gap_cv }),
		  offered: ($sources[0] | { load, names: [.classes[].name] }),
		  recording: ($windows[-1] | [.link.rate_bps, (.classes[] | { name, limit, weight,
			sent: .totals.sent, dropped: .totals.dropped, bounds: [.targets[].bound],
			measured: (.measured | figures) })]) }'
}

list_interface >"$out/interface.txt"
list_answers >"$out/answers.json"
cc -std=c11 -Wall -Wextra -Wpedantic -Werror -I"$tree/model/include" client.c \
	"$build"/lib/libpwfq.so.? -o "$tmp/client"
LD_LIBRARY_PATH=$build/lib "$tmp/client" >"$out/client.txt"
