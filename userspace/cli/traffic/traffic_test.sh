#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# pwfq send to pwfq sink, on loopback.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh
cd "$tmp" || exit

port=$((20000 + $$ % 5000 * 2))
printf '0 1000\n0.01 20\n0.02 300\n' >three.txt
cat >flows.ini <<'END'
[link]
rate = 10mbit
limit = 10
[class trace]
arrivals = trace three.txt
[class even]
arrivals = constant rate=200
size = fixed 500
END

# carries ADDRESS LEAST_FRAME
carries()
{
	mkfifo ready
	pwfq sink --listen "$1" --port "$port" --classes 2 --idle 1 --duration 30 --log log --json \
		>received 2>ready &
	read -r _ <ready
	rm ready
	holds '[.classes[] | .packets, .resized] == [3, 1, 100, 0]' \
		pwfq send flows.ini --to "$1" --port "$port" --duration 0.5 --json || return
	wait $! && [ "$(wc -l <log)" = 103 ] &&
		holds "[.classes[] | .packets, .bytes, .loss] == [3, 1300 + $2, 0, 100, 50000, 0]
			and (.classes[1] | .delay_min <= .delay_p50 * 1.01 and .delay_p99 <= .delay_max * 1.01)" \
			cat received
}

check "IPv4 carries every packet at its size" carries 127.0.0.1 54
if grep -qs ' lo$' /proc/net/if_inet6; then
	check "so does IPv6" carries ::1 74
else
	skip "so does IPv6" "loopback has no IPv6 address"
fi
check "a missing sink stops nothing" holds '.classes[1].packets == 20' \
	pwfq send flows.ini --to 127.0.0.1 --port "$port" --duration 0.1 --json
check "send has no default address" refuses 'no default' pwfq send flows.ini
check "nor has sink" refuses 'no default' pwfq sink
check "a bad address" refuses 'not an IPv4 or IPv6 address' pwfq send flows.ini --to 127.0.0.0.1

finish
