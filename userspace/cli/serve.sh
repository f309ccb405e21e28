# SPDX-License-Identifier: GPL-2.0-or-later
# shellcheck shell=bash
# For tests that need a daemon to ask. Source scripts/tap.sh first.

# serve RECORDING [PWFQD_OPTION..]: plays its first window on loopback, and sets daemon_url.
serve()
{
	pwfqd --input "$@" --count 1 --stay --json --listen 127.0.0.1:0 \
		>"${tmp:?}/served.json" 2>"$tmp/served.log" &
	daemon_pid=$!
	until [ -s "$tmp/served.json" ]; do
		kill -0 "$daemon_pid" || { cat "$tmp/served.log"; return 1; }
		sleep 0.2
	done
	# shellcheck disable=SC2034 # for the caller
	daemon_url=$(grep -om 1 'http://127\.0\.0\.1:[0-9]*' "$tmp/served.log")
}

stop_serving()
{
	kill "$daemon_pid"
	wait "$daemon_pid"
}
