#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# pwfqd and pwfq-collect as a user runs them, on a recording from the real module.
# shellcheck disable=SC2317 # check() calls the functions

# shellcheck source=scripts/tap.sh
. scripts/tap.sh

recording=examples/office/office.rec names=examples/office/office.conf
export TZ=UTC

# play [OPTION..]: the busy qdisc of the recording. Without arrivals there is little to solve.
play()
{
	pwfqd out0 --no-web --input "$recording" --config "$names" --no-arrivals "$@"
}

settings()
{
	printf '%b' "$1" >"$tmp/pwfqd.conf"
	pwfqd --check --config "$tmp/pwfqd.conf"
}

# start [OPTION..]: plays in the background, as process $daemon, with its output in $tmp.
start()
{
	rm -f "$tmp/out" "$tmp/log"
	pwfqd out0 --no-web --no-arrivals "$@" >"$tmp/out" 2>"$tmp/log" &
	daemon=$!
}

# awaited COMMAND..: retries until it succeeds. The limit only ends a test that has failed.
awaited()
{
	local tries

	for ((tries = 0; tries < 600; tries++)); do
		"$@" && return
		sleep 0.1
	done
	return 1
}

first_window_is_fitted()
{
	holds '.version == 1 and .link.rate_bps == 3e6 and
		[.classes[].name] == ["voice", "video", "web", "backup"] and
		(.classes[0].offered_pps | near(50; 0.1)) and
		[.classes[].model] == ["poisson", "fitted", "fitted", "fitted"] and
		all(.classes[]; .error.wait_mean | fabs < 0.4) and
		.classes[3].poisson.wait_mean < .classes[3].measured.wait_mean / 2' \
		pwfqd out0 --no-web --input "$recording" --config "$names" -i 1min -n 1 --json
}

piped_table_is_plain()
{
	play -n 2 >"$tmp/table" || return
	cat "$tmp/table"
	[ "$(grep -c '^voice  *measured' "$tmp/table")" = 2 ] &&
		! grep -qE $'\033|.{80}' "$tmp/table"
}

# tmux is the terminal. After three windows its screen and scrollback hold one table.
terminal_redraws_in_place()
{
	local tmux=(tmux -S "$tmp/tmux" -f /dev/null)

	"${tmux[@]}" new-session -d -x 80 -y 40 "pwfqd out0 --no-web --no-arrivals -n 3 \
		--input $recording --config $names; echo finished; read -r line" || return
	awaited sh -c "${tmux[*]} capture-pane -p | grep -q finished"
	"${tmux[@]}" capture-pane -p -S - | tee "$tmp/screen"
	"${tmux[@]}" kill-server
	[ "$(grep -c '^voice  *measured' "$tmp/screen")" = 1 ] && grep -q 'of 30$' "$tmp/screen" &&
		grep -q 'out0 1: found' "$tmp/screen"
}

quiet_prints_only_the_log()
{
	[ -z "$(play -n 1 --quiet 2>"$tmp/log")" ] && grep 'out0 1: found: 3.00 Mbit/s' "$tmp/log"
}

# The copy is in today's form of the stream, which has more fields than the recording.
records_what_it_reads()
{
	pwfqd none0 --no-web --input - --record "$tmp/copy.rec" <"$recording" &&
		pwfqd none0 --no-web --input "$tmp/copy.rec" --record "$tmp/again.rec" &&
		cmp "$tmp/copy.rec" "$tmp/again.rec" &&
		diff <(play --json) <(play --json --input "$tmp/copy.rec")
}

pipe_and_file_agree()
{
	diff <(play -n 2 --json) <(play -n 2 --json --input <(cat "$recording"))
}

cut_recording_plays_to_the_cut()
{
	head -c 50001 "$recording" >"$tmp/cut.rec"
	play --json --input "$tmp/cut.rec" >"$tmp/out" 2>"$tmp/log" &&
		grep 'warning: .*cut off' "$tmp/log" &&
		diff <(head -n 1 "$tmp/out") <(play --json -n 1)
}

damage_is_an_error_with_its_place()
{
	{ head -c 5000 "$recording"; echo damage; tail -c +5008 "$recording"; } >"$tmp/bad.rec"
	refuses 'snapshot at byte [0-9]+ cannot be read' play --input "$tmp/bad.rec"
}

hangup_rereads_the_names()
{
	local status

	cp "$names" "$tmp/names.conf"
	start --input "$recording" --config "$tmp/names.conf" -n 1 --stay --json
	awaited test -s "$tmp/out" && echo nonsense >"$tmp/names.conf" && kill -HUP "$daemon" &&
		awaited grep 'names.conf:1: .*keeping the classes' "$tmp/log" &&
		cp "$names" "$tmp/names.conf" && kill -HUP "$daemon" &&
		awaited grep 'read the names and targets again' "$tmp/log"
	status=$?
	kill -TERM "$daemon"
	wait "$daemon" && return "$status"
}

sample_is_valid_once_uncommented()
{
	sed -E 's/^#([^ ])/\1/' userspace/daemon/pwfqd.conf >"$tmp/sample.conf"
	pwfqd --check --config userspace/daemon/pwfqd.conf | grep '0 classes' &&
		pwfqd --check --config "$tmp/sample.conf" | grep '^\[class backup\]'
}

saved_another_way_means_the_same()
{
	local plain='[daemon]\ninterval = 5s\ncpu = 2.5%\n[class Voice]\nclassid = 1:a\n'
	local typed='[ Daemon ] ; ours\r\n\r\n\tINTERVAL\t=\t5000 ms\r\nCPU=2.5 %\r\n[CLASS Voice]\r\n'

	plain+='target = p99 < 5ms per 1min\n'
	typed+='ClassID = 1:A # phones\r\nTarget = P99<5 ms per 60 s'
	settings "$plain" >"$tmp/plain" &&
		grep 'wait_p99 < 5.00 ms per 60 s' "$tmp/plain" &&
		settings "\xef\xbb\xbf$typed" | diff "$tmp/plain" - &&
		printf '%b' "$typed" | iconv -t UTF-16 >"$tmp/pwfqd.conf" &&
		pwfqd --check --config "$tmp/pwfqd.conf" | diff "$tmp/plain" -
}

helps()
{
	"$1" --help | grep '^Examples:' && [ "$("$1" --version)" = "$1 $(<VERSION)" ]
}

collects_from_a_host_without_the_qdisc()
{
	pwfq-collect none0 --count 2 --period 10ms | pwfqd none0 --no-web --input - 2>&1 |
		grep 'pwfqd: none0 has no pwfq qdisc yet'
}

check "a version 1 recording is fitted, and Poisson is far off" first_window_is_fitted
check "piped, the table is plain and narrow" piped_table_is_plain
check "on a terminal, the table redraws in place" terminal_redraws_in_place
check "--quiet prints only the log" quiet_prints_only_the_log
check "--record writes the stream that was read" records_what_it_reads
check "a pipe gives what the file does" pipe_and_file_agree
check "a cut recording plays up to the cut, with a warning" cut_recording_plays_to_the_cut
check "a damaged recording is an error that names the place" damage_is_an_error_with_its_place
check "another kind of file is refused" refuses 'not a snapshot stream' play --input VERSION
check "SIGHUP reads the names again, and SIGTERM ends it cleanly" hangup_rereads_the_names
check "the sample configuration is valid" sample_is_valid_once_uncommented
check "BOM, UTF-16, CRLF, case and spacing change nothing" saved_another_way_means_the_same
check "an unknown key gets the nearest" \
	refuses 'pwfqd.conf:2: .*intervall.*"interval"' settings '[daemon]\nintervall = 1s\n'
check "a value out of range gets the range" \
	refuses 'pwfqd.conf:2: .*100 ms to a day' settings '[daemon]\ninterval = 1ms\n'
check "a class without an id is refused" \
	refuses 'pwfqd.conf:1: class a needs a classid' settings '[class a]\ntarget = loss < 1%\n'
check "a class that another hides is refused" \
	refuses 'pwfqd.conf:3: .*never apply' settings '[class a]\nclassid=:1\n[class b]\nclassid=1:1\n'
check "a wrong option is named" refuses '--count: "1.5"' pwfqd --count 1.5
check "pwfqd has --help and --version" helps pwfqd
check "pwfq-collect has --help and --version" helps pwfq-collect
check "pwfq-collect names a wrong period" refuses '--period: "1ns"' pwfq-collect -p 1ns
check "pwfq-collect streams before there is a qdisc" collects_from_a_host_without_the_qdisc
finish
