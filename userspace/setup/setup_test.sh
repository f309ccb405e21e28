#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# How pwfq-setup reads its file and its flags. selftests/setup has it shape a device.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

file=$tmp/eth0.conf
program=$(command -v pwfq-setup)

# plan TEXT [OPTION..]: the commands for a file of that text
plan()
{
	printf '%b' "$1" >"$file"
	busybox sh "$program" check eth0 --config "$file" "${@:2}"
}

# plans REGEX TEXT [OPTION..]
plans()
{
	plan "${@:2}" | tr '\n' '|' | tee /dev/stderr | grep -qE -- "$1"
}

# Each of its two ports is matched at both ends, in both families and both directions.
same_in_every_shell()
{
	diff <(dash "$program" check eth0 --config examples/eth0.conf) \
		<(busybox sh "$program" check eth0 --config examples/eth0.conf) &&
		pwfq-setup check eth0 --config examples/eth0.conf | grep -c flower | grep -x 16
}

# Damages the example at random. Each result is a plan of plain words, or an error with its place.
survives_mutations()
{
	local seed status

	for ((seed = 1; seed <= ${FUZZ_SECONDS:-6} * 10; seed++)); do
		LC_ALL=C awk -v seed="$seed" -v ran="$tmp/ran" 'BEGIN {
			srand(seed)
			n = split("$(>" ran ") `>" ran "` ;>" ran " * \" \\ [ ] = # % - 0 99999999999 \r \377", junk, " ")
		} !/^#/ {
			at = int(rand() * (length + 1))
			if (rand() < 0.07)
				$0 = substr($0, 1, at) junk[1 + int(rand() * n)] substr($0, at + 1 + int(rand() * 3))
			print
		}' examples/eth0.conf >"$file"
		pwfq-setup check eth0 --config "$file" >"$tmp/out" 2>"$tmp/error"
		status=$?
		case $status in
		0) ! grep -av '^tc [a-z0-9 ./:%_-]*$' "$tmp/out" "$tmp/error" ;;
		1) grep -aq "^pwfq-setup: $file:[0-9]*: " "$tmp/error" && [ ! -s "$tmp/out" ] ;;
		*) false ;;
		esac && [ ! -e "$tmp/ran" ] && continue
		echo "seed $seed, status $status:"
		cat "$file" "$tmp/error"
		return 1
	done
}

check "two rates give sqm both ways" plans \
	'dev eth0 root handle 1: pwfq rate 19mbit sqm\|.*dev ifb4eth0 .* rate 90mbit sqm ingress\|.*redirect dev ifb4eth0' \
	'upload = 19mbit\ndownload = 90mbit\n'
check "flags override the file" plans '^[^|]*rate 5mbit sqm docsis\|$' \
	'upload = 19mbit\ndownload = 90mbit\n' --upload 5mbit --download=none --link docsis
check "a file from Windows" plans 'rate 1.5mbit sqm\|$' '\xef\xbb\xbf; mine\r\n Upload="1.5 Mbit/s" # a note\r\n'
check "headings alone keep the default classes" plans '^[^|]*sqm\|.*classid 1:2 pwfq ceil 50%' \
	'upload = 1mbit\n[class voice]\n[class video]\nceil = 50%\n'
check "classes of one's own" plans 'prio 0 1 weights 1 3 default 1 dscp cs1:2 dscp 1:2' \
	'upload = 1mbit\n[class a]\ndscp = default\n[class b]\nprio = 1\nweight = 3\ndscp = cs1, 1\n'
check "an IPv6 rule is for IPv6 alone" plans 'sqm(\|[^|]*ipv6 flower ..._ip 2001:db8::/32 classid 1:1){2}\|$' \
	'upload = 1mbit\n[class a]\nmatch = address 2001:db8::/32\n'
check "dash and busybox agree" same_in_every_shell

while IFS='|' read -r message text; do
	check "refused: $message" refuses "eth0.conf:$message" plan "$text"
done <<'END'
1: unknown key "uplaod"|uplaod = 1mbit
2: download must be a rate|upload = 1mbit\ndownload = 20
1: upload must be a rate|upload = 20mbps
2: upload is set twice|upload = 1mbit\nupload = 2mbit
1: .*format version 2|version = 2
2: .*does not belong|upload = 1mbit\noptions = $(reboot)
2: .*not a heading|upload = 1mbit\n[voice]
3: there is already a class A|upload = 1mbit\n[class a]\n[class A]
3: weight must be|upload = 1mbit\n[class a]\nweight = 0
3: a port must be|upload = 1mbit\n[class a]\nmatch = port 70000
3: .*not a match|upload = 1mbit\n[class a]\nmatch = sctp
5: ef already has a class|upload = 1mbit\n[class a]\ndscp = ef\n[class b]\ndscp = ef
END
check "no rate at all" refuses 'neither upload nor download' plan 'link = docsis'
check "a missing file" refuses 'cannot read /nowhere' pwfq-setup check eth0 --config /nowhere
check "a device name that is a path" refuses 'not the name of a device' pwfq-setup check ../x
check "damaged files" survives_mutations

finish
