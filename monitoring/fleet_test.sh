#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# A real Prometheus scrapes daemons on loopback, which play recordings of the real module: two of a
# busy link, one of TCP before and after sqm, and one whose router has an idle link.
# shellcheck disable=SC2016,SC2317 # jq's and Grafana's variables; functions run through `check`

# shellcheck source=scripts/tap.sh
. scripts/tap.sh
set -o pipefail

RECORDING=examples/office/office.rec
export no_proxy=127.0.0.1
trap 'kill $(jobs -p); wait; rm -rf "$tmp"' EXIT

eventually()
{
	local tries

	for ((tries = 0; tries < 600; tries++)); do
		"$@" >/dev/null 2>&1 && return
		sleep 0.2
	done
	"$@"
}

# address LOG: where the program that writes LOG has come to listen
address()
{
	local pattern='127\.0\.0\.1:[1-9][0-9]*'

	eventually grep -q "$pattern" "$1" && grep -om1 "$pattern" "$1"
}

# start_daemon NAME ARGUMENT..: it reads the pipe $tmp/NAME
start_daemon()
{
	local name=$1

	shift
	mkfifo "$tmp/$name"
	pwfqd --input - --config examples/office/office.conf --interval 30s --listen 0 --quiet \
		--stay "$@" <"$tmp/$name" 2>"$tmp/$name.log" &
}

start_prometheus()
{
	cat >"$tmp/prometheus.yml" <<-END
		global: { scrape_interval: 1s, evaluation_interval: 1s }
		rule_files: ["$PWD/monitoring/alerts.yml"]
		scrape_configs: [{ job_name: pwfq, static_configs: [{ targets: ["$a", "$b", "$tcp", "$idle"] }] }]
	END
	prometheus --config.file="$tmp/prometheus.yml" --storage.tsdb.path="$tmp/data" \
		--web.listen-address=127.0.0.1:0 2>"$tmp/prometheus.log" 3>&- 4>&- &
}

# get ADDRESS PATH [CURL_ARGUMENT..]
get()
{
	curl -sS --fail-with-body --max-time 60 --get "http://$1/$2" "${@:3}"
}

query()
{
	get "$server" api/v1/query --data-urlencode "query=$1"
}

# is EXPRESSION: succeeds if the expression has a sample that is a number
is()
{
	echo "$1"
	holds 'any(.data.result[]; .value[1] != "NaN")' query "$1"
}

has_ended()
{
	holds '.source == "ended"' get "$1" api/v1/status
}

# scraped_to_end ADDRESS
scraped_to_end()
{
	local health='.health | "\(.snapshots) \(.windows)"' snapshots windows

	eventually has_ended "$1" || return
	read -r snapshots windows < <(get "$1" api/v1/status | jq -r "$health")
	eventually is "pwfq_snapshots_total{instance='$1'} == $snapshots and
		       pwfq_windows_total == $windows"
}

metrics_pass_promtool()
{
	get "$1" metrics | tee -a "$tmp/metrics" | promtool check metrics
}

exported()
{
	sed -n 's/^# TYPE \([a-z0-9_]*\) .*/\1/p' "$tmp/metrics" | sort -u
}

# named FILE: the metrics that it speaks of
named()
{
	grep -o 'pwfq_[a-z0-9_]*' "$1" | sed 's/_bucket$//' | sort -u
}

# No recording has a ceiling.
manual_lists_every_metric()
{
	diff <(exported) <(named docs/metrics.md | grep -vx pwfq_class_ceil_bytes_per_second)
}

alerts_use_real_metrics()
{
	diff <(comm -13 <(exported) <(named monitoring/alerts.yml)) /dev/null
}

sums_match_the_api()
{
	local sent

	sent=$({ get "$a" api/v1/instances && get "$b" api/v1/instances; } |
		jq -s '[.[].instances[].classes[].totals.sent] | add')
	is "sum(pwfq_class_sent_packets_total{instance=~'$a|$b'}) == $sent > 0"
}

# Fills in Grafana's variables as it would with "All" chosen.
grafana()
{
	jq -r "$1"' | gsub("\\$__rate_interval"; "1h") | gsub("\\$(instance|router|device|class)"; ".*")' \
		monitoring/grafana.json
}

# label_values SELECTOR LABEL
label_values()
{
	holds '.data | length > 0' get "$server" "api/v1/label/$2/values" \
		--data-urlencode "match[]=$1"
}

check "the alert rules pass their cases" promtool test rules monitoring/alerts_test.yml

start_daemon a
exec 3>"$tmp/a"
start_daemon b out0 wan0 3>&-
exec 4>"$tmp/b"
pwfqd --input userspace/daemon/web/cure.rec --config /dev/null --interval 20s --listen 0 --quiet \
	--stay --state "$tmp/state" 2>"$tmp/tcp.log" 3>&- 4>&- &
printf '[daemon]\nlocal = off\n' >"$tmp/idle.conf"
pwfqd --router 'shop=cat userspace/daemon/web/idle.rec; sleep 600' \
	--config "$tmp/idle.conf" --listen 0 --quiet 2>"$tmp/idle.log" 3>&- 4>&- &
a=$(address "$tmp/a.log") && b=$(address "$tmp/b.log") && tcp=$(address "$tmp/tcp.log") &&
	idle=$(address "$tmp/idle.log") || exit
start_prometheus
server=$(address "$tmp/prometheus.log") || exit

# Counters must be scraped twice to have a rate, so the recording comes in two parts.
head -c 20000 "$RECORDING" | tee /dev/fd/3 >&4
check "Prometheus scrapes both daemons" \
	eventually is 'count(pwfq_class_priority{class="voice",device="out0"}) == 2'
tail -c +20001 "$RECORDING" | tee /dev/fd/3 >&4
exec 3>&- 4>&-
check "it follows the first to the recording's end" scraped_to_end "$a"
check "it follows the second to the recording's end" scraped_to_end "$b"
check "it follows the one of TCP to the recording's end" scraped_to_end "$tcp"

check "the first's /metrics passes promtool" metrics_pass_promtool "$a"
check "the second's /metrics passes promtool" metrics_pass_promtool "$b"
check "that of TCP passes promtool" metrics_pass_promtool "$tcp"
check "the idle one's /metrics passes promtool" metrics_pass_promtool "$idle"
check "the manual lists exactly the metrics exported" manual_lists_every_metric
check "the alerts use only those" alerts_use_real_metrics
check "the alerts evaluate" holds '[.data.groups[].rules[].health] | unique == ["ok"]' \
	get "$server" api/v1/rules
check "a device without a qdisc raises its alert" \
	eventually is "ALERTS{alertname='PwfqQdiscMissing', instance='$b', device='wan0'}"

check "a sum across daemons matches their JSON" sums_match_the_api
check "every packet is sent, dropped or waiting" is 'sum(pwfq_class_arrived_packets_total) ==
	sum(pwfq_class_sent_packets_total) + sum(pwfq_class_dropped_packets_total) +
	sum(pwfq_class_queue_packets) > 0'
# Voice has strict priority, so it waits out one packet: at most 1,500 bytes at 3 Mbit/s, or 4 ms.
check "the fleet's histogram gives voice a p99 near one packet's time" is 'histogram_quantile(0.99,
	sum by (le) (rate(pwfq_class_wait_seconds_bucket{class="voice"}[1h]))) > 0.003 < 0.005'
check "both daemons predict voice's wait" is 'count(abs(
	pwfq_class_predicted_wait_mean_seconds{class="voice"} /
	pwfq_class_measured_wait_mean_seconds - 1) < 0.3) == 2'
check "a device's name stays text in a label" \
	holds '.data | index("<b>\"x\u0027&")' get "$server" api/v1/label/device/values

while IFS=$'\t' read -r title expression; do
	check "Grafana's panel has data: $title" is "$expression"
done < <(grafana '.panels[] | "\(.title)\t\(.targets[].expr)"')
while IFS=$'\t' read -r selector label; do
	check "Grafana's variable has values: $label" label_values "$selector" "$label"
done < <(grafana '.templating.list[] | select(.type == "query") | .query |
	capture("label_values\\((?<selector>.*), (?<label>\\w+)\\)") | "\(.selector)\t\(.label)"')
finish
