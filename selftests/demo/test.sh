#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# A short run of the demo, and its refusals.
# shellcheck disable=SC2317 # check calls the functions

# shellcheck source=scripts/tap.sh
. scripts/tap.sh

demo=selftests/demo/demo.sh

# Prints the dashboard's address, once pwfqd has told it.
address()
{
	until grep -so 'http://127\.0\.0\.1:[0-9]*' "$tmp/log"; do
		kill -0 "$running" || return
		sleep 1
	done
}

serves_the_dashboard()
{
	local url

	url=$(address) && curl -fsS --noproxy '*' "$url" | grep -i '<title>.*pwfq'
}

ends_by_itself()
{
	local status

	wait "$running"
	status=$?
	cat "$tmp/log" "$tmp/table"
	return "$status"
}

# The last comparison of web's mean wait before and after the change, both in milliseconds.
cured()
{
	awk '$1 == "web" && $2 == "before" { before = $3; getline; getline; after = $2 }
	     END { print before, after; exit !(after > 0 && after < before / 2) }' "$tmp/table"
}

LISTEN=127.0.0.1:0 CURE=7 DURATION=15s $demo --interval 5s >"$tmp/table" 2>"$tmp/log" &
running=$!
check "the demo serves the dashboard" serves_the_dashboard
check "it ends after DURATION" ends_by_itself
check "it shows its tc line" grep 'tc qdisc add .* pwfq rate' "$tmp/log"
check "its table has the Poisson figure" grep 'mean wait  *Poisson' "$tmp/table"
check "beside that of a fitted model" grep -E 'model: fitted +error +[-+][0-9]' "$tmp/table"
check "TCP's standing queue gets advice" grep '^advice: web: .* standing queue' "$tmp/table"
check "the router takes it" grep '^router# tc qdisc change .* pwfq sqm' "$tmp/log"
check "and TCP waits less than half as long" cured
check "a missing trace is named" refuses 'absent\.txt' env TRACE="$tmp/absent.txt" $demo
check "so is a wrong duration" refuses 'soon' env DURATION=soon $demo
check "and a wrong time for the cure" refuses 'CURE.*later' env CURE=later $demo
finish
