#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# pwfqd as a service: reloads, restarts, listeners and routers. Where namespaces are allowed, it
# runs with a network and an /etc of its own; the tests that need them are otherwise skipped.
# shellcheck disable=SC2317 # check() calls the functions
PATH=$PATH:/usr/sbin:/sbin
apart=(unshare --net --mount)
[ "$(id -u)" = 0 ] || apart+=(--map-root-user)
if [ "${1:-}" != apart ] && "${apart[@]}" ip link set lo up 2>/dev/null; then
	exec "${apart[@]}" "$0" apart
fi
is_apart=${1:-}
[ -z "$is_apart" ] || ip link set lo up

# shellcheck source=scripts/tap.sh
. scripts/tap.sh

recording=$PWD/examples/office/office.rec conf=$tmp/pwfqd.conf daemon='' url=''
voice='[class voice]\nclassid = 1:1\n'
token=0123456789abcdef-token

# awaited COMMAND..: retries until it succeeds. The limit only ends a test that has failed.
awaited()
{
	local tries

	for ((tries = 0; tries < 600; tries++)); do
		"$@" >/dev/null 2>&1 && return
		sleep 0.1
	done
	"$@"
}

logged()
{
	grep -E -- "$1" "$tmp/log"
}

# launch OPTION..: runs pwfqd as process $daemon, and sets $url once it serves.
launch()
{
	: >"$tmp/log"
	"${wrapper[@]}" pwfqd --quiet --no-arrivals "$@" >/dev/null 2>"$tmp/log" <&"${input:-0}" &
	daemon=$!
	awaited logged 'dashboard' || return
	url=$(grep -om 1 'http://[^/]*' "$tmp/log" || true)
}
wrapper=()

start()
{
	launch --config "$conf" --setup "$tmp/setup" --listen 0 "$@"
}

# play [OPTION..]: the whole recording, after which it stays.
play()
{
	start --input "$recording" --stay "$@" && awaited shows status '.source == "ended"'
}

stop()
{
	local pid=$daemon

	daemon=''
	kill "$pid" && wait "$pid"
}

get()
{
	curl -sS --noproxy '*' "$@"
}

# shows ROUTE FILTER
shows()
{
	holds "$2" get "$url/api/v1/$1"
}

# answers STATUS CURL_ARGUMENT..
answers()
{
	[ "$(get -o "$tmp/body" -w '%{http_code}' "${@:2}")" = "$1" ] || ! cat "$tmp/body"
}

has_metric()
{
	get "$url/metrics" | grep -F -- "$1"
}

# exits STATUS COMMAND..
exits()
{
	"${@:2}"
	[ $? = "$1" ]
}

configure()
{
	printf '%b' "$@" >"$conf"
}

# Each test starts with empty files, and its daemon is ended whatever happens.
tidily()
{
	local status

	rm -rf "$tmp/setup" "$tmp/state"
	mkdir "$tmp/setup" && configure ''
	"$@"
	status=$?
	[ -z "$daemon" ] || stop
	[ "$status" = 0 ] || cat "$tmp/log"
	return "$status"
}

run()
{
	check "$1" tidily "${@:2}"
}

run_apart()
{
	if [ -n "$is_apart" ]; then run "$@"; else skip "$1" "namespaces are not allowed here"; fi
}

reload_tells_how_it_went()
{
	play && configure "$voice" && pwfqd --reload "$daemon" &&
		shows instances/out0 '.state == "active" and .classes[0].name == "voice" and
			.classes[0].measured.wait_mean > 0' &&
		configure '[class call]\nclassid = 1:1\nnonsense\n' &&
		exits 2 pwfqd --reload "$daemon" && logged 'pwfqd.conf:3: .*keeping the classes' &&
		shows instances/out0 '.classes[0].name == "voice"' &&
		configure '[daemon]\ninterval = 5s\ncpu = 2%\n' &&
		exits 1 pwfqd --reload "$daemon" && logged 'interval, cpu needs a restart' &&
		! logged 'read the names and targets again' | tail -n +2 | grep .
}

file_made_after_the_start_is_read()
{
	# shellcheck disable=SC2016 # for the inner shell
	local wrapper=(unshare --mount sh -c 'mount --bind "$0" /etc && exec "$@"' "$tmp/setup")

	cp -a /etc/alternatives /etc/ld.so.cache "$tmp/setup" &&
		launch --listen 0 --input "$recording" --stay &&
		awaited shows status '.source == "ended"' &&
		printf '%b' "$voice" >"$tmp/setup/pwfqd.conf" && pwfqd --reload "$daemon" &&
		shows instances/out0 '.classes[0].name == "voice"'
}

mistakes_do_not_restart()
{
	local status mistake

	status=$(sed -n 's/^RestartPreventExitStatus=//p' packaging/pwfqd.service.in)
	for mistake in nonsense 'metrics_listen = nowhere' "token_file = $tmp/none" 'local = off'; do
		configure "[daemon]\n$mistake\n"
		exits "$status" timeout 60 pwfqd --config "$conf" --listen 0 || return
	done
}

# feed FROM BYTES: that much of the recording, to the daemon's standard input
feed()
{
	tail -c +$(($1 + 1)) "$recording" | head -c "$2" >&"$input"
}

reload_keeps_the_interval_under_way()
{
	local input half=$(($(wc -c <"$recording") / 2))

	configure "${voice}target = p99 < 1ms per 50s\n"
	mkfifo "$tmp/setup/pipe" && exec {input}<>"$tmp/setup/pipe" &&
		start --input - --duration 55s --stay && feed 0 "$half" &&
		awaited shows status '.health.snapshots > 20' && pwfqd --reload "$daemon" &&
		{ feed "$half" $((half * 9 / 10)) && awaited shows status '.source == "ended"'; } &&
		shows instances/out0 '.classes[0].targets[0] | .intervals == 1 and .recent == "1"'
}

history_outlasts_a_restart()
{
	local sent

	configure "${voice}target = p99 < 1ms, loss < 1% per 100s\n"
	STATE_DIRECTORY=$tmp/state play && sent=$(get "$url/api/v1/history?instance=out0" |
		jq '[.classes[0].sent[]] | add') &&
		shows instances/out0 ".classes[0] | [.targets[].intervals] == [6, 0] and
			(.totals.sent | near($sent; 0.02))" && stop &&
		play --state "$tmp/state" &&
		shows instances/out0 '[.classes[0].targets[] | .intervals, .violations] == [12, 12, 1, 0]' &&
		shows 'history?instance=out0&class=voice&points=1' "[.classes[].sent[]] | add == 2 * $sent" &&
		shows 'events?instance=out0:1' '[.events[].text | select(test("found"))] | length == 2' &&
		has_metric 'pwfq_store_failing 0'
}

# Of the recording's minute, what came after the last write may be lost.
kill_loses_less_than_a_minute()
{
	local input

	mkfifo "$tmp/setup/pipe" && exec {input}<>"$tmp/setup/pipe" &&
		start --input - --state "$tmp/state" && cat "$recording" >&"$input" &&
		awaited shows instances/out0 '.window.sequence == 6' && kill -KILL "$daemon" &&
		! wait "$daemon" && start --state "$tmp/state" &&
		shows 'history?instance=out0:1' '[.classes[0].duration[]] | add >= 39'
}

full_disk_stops_nothing()
{
	local status

	mkdir "$tmp/state" && mount -t tmpfs -o size=1m none "$tmp/state" || return
	play --state "$tmp/state" && stop && ! cat /dev/zero >"$tmp/state/filler" &&
		play --state "$tmp/state" && awaited logged 'disk is full|No space left' &&
		shows 'history?instance=out0' '[.classes[0].duration[]] | add | near(120; 0.01)' &&
		rm "$tmp/state/filler" && stop && start --state "$tmp/state" &&
		shows 'history?instance=out0:1' '[.classes[0].duration[]] | add | near(120; 0.01)'
	status=$?
	umount --lazy "$tmp/state"
	return "$status"
}

unusable_folder_stops_nothing()
{
	play --state "$conf/state" && awaited logged 'history.db: .*waits in memory' &&
		shows 'history?instance=out0' '.classes[0].time | length == 6' &&
		has_metric 'pwfq_store_failing 1'
}

history_is_what_was_measured()
{
	local last='.[-1] | near(%s; 0.002)' query wait

	play && wait=$(get "$url/api/v1/instances/out0" | jq '.classes[1].measured.wait_mean') || return
	# shellcheck disable=SC2059 # the format is above
	shows 'history?instance=out0&period=25s' "(.classes | length == 4) and
		(.classes[1] | (.time | length == 3) and (.rate_bps[0] | near(3e6; 1e-3)) and
			(.measured.wait_mean | $(printf "$last" "$wait")))" || return
	for query in period=soon 'period=1h&from=0' points=0 limit=5 'from=9&until=8' until=; do
		answers 400 "$url/api/v1/history?instance=out0&$query" || return
	done
	answers 404 "$url/api/v1/history?instance=gone0:1" &&
		answers 404 "$url/api/v1/history?instance=out0&class=none"
}

setup_files_name_classes_and_expect_qdiscs()
{
	printf 'upload = 3mbit\ndownload = 9mbit\n[class call]\nprio = 0\ntarget = p99 < 9ms\n[class rest]\n' |
		tee "$tmp/setup/out0.conf" >"$tmp/setup/enx0123456789ab.conf"
	configure '[class mine]\nclassid = :2\n'
	pwfqd --check --config "$conf" --setup "$tmp/setup" | grep -A1 -x 'device = ifb4enx01234567' &&
		play && shows instances/out0 '[.classes[:3][].name] == ["call", "mine", "1:3"] and
			.classes[0].targets[0].intervals == 6' &&
		shows status '.missing == ["enx0123456789ab", "ifb4enx01234567", "ifb4out0"]' &&
		has_metric 'pwfq_device_missing{device="ifb4out0"} 1' &&
		printf 'download = none\nupload = 3mbit\n[class talk]\n' >"$tmp/setup/out0.conf" &&
		awaited shows instances/out0 '.classes[0].name == "talk"' &&
		! has_metric '"ifb4out0"' && echo 'target = soon' >>"$tmp/setup/out0.conf" &&
		awaited logged 'out0.conf:4: .*keeping the classes'
}

qdisc_that_goes_is_missed_by_default()
{
	{ cat "$recording" && pwfq-collect none0 --count 1; } >"$tmp/gone.rec" &&
		play --input "$tmp/gone.rec" && has_metric 'pwfq_device_missing{device="out0"} 1' &&
		pwfqd --reload "$daemon" && ! has_metric pwfq_device_missing
}

taken_port_is_waited_for()
{
	local first

	launch --config "$conf" || return
	first=$daemon
	exits 1 pwfqd --config "$conf" --listen 9737 && launch --config "$conf"
	kill "$first" && logged 'no dashboard until it is free' &&
		awaited logged 'dashboard at' && url=http://127.0.0.1:9737 && has_metric pwfq_qdiscs
}

off_loopback_warns_and_checks_the_host()
{
	start --listen 0.0.0.0:9737 && awaited logged 'warning: anyone who can reach' &&
		url=http://127.0.0.1:9737 &&
		answers 200 -H 'Host: 192.0.2.1:9737' "$url/api/v1/status" &&
		answers 200 -H "Host: $(uname -n).local" "$url/api/v1/status" &&
		answers 403 -H 'Host: site.invalid' "$url/api/v1/status" &&
		answers 200 -H 'Host: site.invalid' "$url/metrics" && stop &&
		configure '[daemon]\nhosts = gate.invalid\n' && start --listen 0.0.0.0:9737 &&
		url=http://127.0.0.1:9737 && answers 200 -H 'Host: GATE.invalid:80' "$url/" &&
		answers 403 -H 'Host: site.invalid' "$url/metrics"
}

token_guards_all_but_the_metrics_listener()
{
	local metrics

	printf '%s\r\n' "$token" >"$tmp/setup/token"
	CREDENTIALS_DIRECTORY=$tmp/setup start --token-file token --metrics-listen 0 &&
		metrics=$(awaited logged 'metrics alone' && logged 'metrics alone' | grep -o 'http://[^/]*') &&
		answers 401 "$url/" && answers 401 --json '{}' "$url/api/v1/whatif" &&
		answers 401 --oauth2-bearer "${token%?}" "$url/metrics" &&
		answers 401 --user "$token:" "$url/" && get -I "$url/" | grep -i '^WWW-Authenticate: Basic' &&
		answers 200 --oauth2-bearer "$token" "$url/metrics" &&
		answers 200 --user "anybody:$token" "$url/" && answers 200 "$metrics/metrics" &&
		answers 404 "$metrics/" && answers 404 --json '{}' "$metrics/api/v1/whatif" &&
		pwfqd --check --token-file token && exits 2 pwfqd --listen 0 --token-file token &&
		echo short >"$tmp/short" && refuses 'one word of 16' pwfqd --check --token-file "$tmp/short"
}

cut_pipe_is_a_failure()
{
	local quiet=(pwfqd --config "$conf" --quiet --no-web --no-arrivals --input -)

	pwfq-collect none0 --count 2 --period 10ms >"$tmp/whole.rec" &&
		"${quiet[@]}" < <(cat "$tmp/whole.rec") &&
		exits 1 "${quiet[@]}" < <(head -c 50001 "$recording") &&
		exits 1 "${quiet[@]}" < <(head -c -4 "$tmp/whole.rec")
}

# Each router is a script that plays all but the recording's end, and stays until it is killed.
routers_are_named_and_called_again()
{
	cat >"$tmp/router" <<-EOF
		[ ! -e $tmp/setup/\$1.down ] || { echo "no route to \$1" >&2; exit 255; }
		echo \$\$ >$tmp/setup/\$1.pid
		head -c -4 $recording
		exec sleep 600
	EOF
	configure "[daemon]\nlocal = off\n[router shop]\ncommand = exec sh $tmp/router shop\n" \
		'[class till]\nrouter = sh*\nclassid = 1:1\n'
	start --router "lab=exec sh $tmp/router lab" &&
		awaited shows instances '[.instances[] | select(.device == "out0" and .window) |
			.id, .router, .classes[0].name] ==
			["shop/out0:1", "shop", "till", "lab/out0:1", "lab", "1:1"]' &&
		shows instances/lab/out0:1/classes/1:2 '.sent > 0' && answers 400 "$url/api/v1/instances/out0" &&
		has_metric 'pwfq_class_sent_packets_total{router="shop",device="out0",' &&
		touch "$tmp/setup/lab.down" && kill "$(<"$tmp/setup/lab.pid")" &&
		awaited logged 'lab: its command exited with status 255 \(no route to lab\)' &&
		has_metric 'pwfq_router_connected{router="lab"} 0' && ! has_metric 'router="lab",' &&
		rm "$tmp/setup/lab.down" &&
		awaited shows status '[.routers[] | .connected, .connections] == [true, 1, true, 2]' &&
		stop && ! kill -0 "$(<"$tmp/setup/shop.pid")" && ! kill -0 "$(<"$tmp/setup/lab.pid")"
}

run "a reload says whether it applied, needs a restart or was refused" reload_tells_how_it_went
run_apart "a reload reads a file that was made after the start" file_made_after_the_start_is_read
run "a mistake gives the status that the unit does not restart on" mistakes_do_not_restart
run "a reload keeps a target's interval under way" reload_keeps_the_interval_under_way
run "history, events and targets' records outlast a restart" history_outlasts_a_restart
run "kill -9 loses less than a minute" kill_loses_less_than_a_minute
run_apart "a full disk stops nothing, and is written once it has room" full_disk_stops_nothing
run "a state folder that cannot be used stops nothing" unusable_folder_stops_nothing
run "the history is what was measured, and bad queries are refused" history_is_what_was_measured
run "pwfq-setup's files name classes, and expect qdiscs" setup_files_name_classes_and_expect_qdiscs
run "a qdisc that goes is missed, with no list of devices" qdisc_that_goes_is_missed_by_default
run_apart "the default port is taken as soon as it is free" taken_port_is_waited_for
run_apart "off loopback it warns, and checks the Host" off_loopback_warns_and_checks_the_host
run "a token guards all but the listener for metrics" token_guards_all_but_the_metrics_listener
run "a pipe that is cut off is a failure" cut_pipe_is_a_failure
run "routers are watched by name, and called again" routers_are_named_and_called_again
finish
