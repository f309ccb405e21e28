#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Plays the recordings of record.sh through pwfqd, and holds what it says to the project's targets.
#
# Usage: judge.sh FOLDER
set -u -o pipefail

folder=$(realpath "${1:?names the folder of recordings}")
cd "$(dirname "$0")/../.." || exit
# shellcheck source=scripts/tap.sh
. scripts/tap.sh

# A quantile of nothing, or of a list with a figure missing, is null and so fails its bound.
# shellcheck disable=SC2016 # jq's variables
DEFINITIONS='
def quantile($share): sort | if .[0] then .[length * $share | ceil - 1] else null end;
def percent: if . then 100 * fabs else null end;
def share(condition): 100 * (map(select(condition)) | length) / length;
def classes: map(.classes[] | select(.arrivals > 0));
def errors(figure): classes | map(.error | figure | percent);
def loss_factor: .predicted.loss / .measured.loss | [., 1 / ([., 1e-9] | max)] | max;'

# play NAME INTERVAL: the windows of the qdisc 1:, which the bounds that follow are about.
play()
{
	windows=$tmp/$1.$2
	[ -e "$windows" ] ||
		pwfqd --input "$folder/$1.rec" --interval "$2" --json --no-web --config /dev/null \
			2>/dev/null | jq -c 'select(.handle == "1:")' >"$windows"
}

# bound WHAT LEAST MOST FILTER: the jq FILTER turns the list of windows into one number.
bound()
{
	local value

	value=$(jq -s "$DEFINITIONS $4 | . * 100 | round / 100" "$windows") || value=null
	check "${name//_/ }: $1: $value ($2 to $3)" \
		jq -ne --argjson value "$value" "\$value >= $2 and \$value <= $3"
}

judge_poisson()
{
	local class

	play "$name" 1h
	bound "load, %" $((${name#*_} - 2)) $((${name#*_} + 2)) '.[0].window.load * 100'
	for class in 0 1 2; do
		bound "error of mean wait at prio $class, %" -5 5 \
			".[0].classes[$class].error.wait_mean * 100"
	done
}

# judge_accuracy WHICH: the targets are for the spread of errors over many classes and settings.
judge_accuracy()
{
	name="all traces, $1" windows=$tmp/$1
	[ -e "$windows" ] || return 0
	bound "median error of mean wait, %" 0 15 'errors(.wait_mean) | quantile(0.5)'
	bound "its 90th percentile, %" 0 40 'errors(.wait_mean) | quantile(0.9)'
	bound "median error of p99, %" 0 25 'errors(.wait_p99) | quantile(0.5)'
	bound "median factor on loss over 0.1%" 1 1.5 \
		'classes | map(select(.measured.loss > 0.001) | loss_factor) | quantile(0.5)'
	bound "median error of the Poisson figure, %" 30 100 \
		'classes | map(.poisson.wait_mean / .measured.wait_mean - 1 | percent) | quantile(0.5)'
}

# pool INTERVAL WHICH: adds to the windows that judge_accuracy reads, and shows their own errors.
# shellcheck disable=SC2016 # jq's variables
pool()
{
	play "$name" "$1"
	cat "$windows" >>"$tmp/$2"
	jq -rs --arg title "${name//_/ }, $2" "$DEFINITIONS"'errors(.wait_mean) | map(round) |
		"# \($title): error of mean wait, %: median \(quantile(0.5)), " +
		"90th percentile \(quantile(0.9)), of \(length)"' "$windows"
}

judge_the_others()
{
	local class

	play "$name" 1h
	for class in 0 1; do
		bound "error of mean wait in class $((class + 1)), %" -15 15 \
			".[0].classes[$class].error.wait_mean * 100"
	done
}

# The first window has none before it to learn from. Three windows are one case, not a median of
# many, so they get the bound for nine cases in ten.
# shellcheck disable=SC2016 # jq's variables
judge_download()
{
	play "$name" 10s
	bound "later windows predicted from the senders of earlier ones, %" 100 100 \
		'.[1:] | share(.window.sequence as $now | .classes[2] |
			.model == "senders" and .learnt_from.last < $now)'
	bound "median error of its mean wait, %" 0 40 \
		'.[1:] | map(.classes[2].error.wait_mean | percent) | quantile(0.5)'
	judge_the_others
}

# The bounds on the score are those for nine what-ifs in ten.
judge_cure()
{
	play "$name" 10s
	bound "windows before the change that advise sqm, %" 100 100 \
		'.[:3] | share(any(.advice[]; .class == "1:3" and (.tc | endswith("pwfq sqm"))))'
	bound "windows after it with any advice, %" 0 0 '.[3:] | share(.advice != [])'
	bound "error of the wait that the advice foretold, %" 0 40 \
		'(.[2].advice[] | select(.class == "1:3").wait_mean) /
		 .[-1].score.classes[2].measured.wait_mean - 1 | percent'
	bound "error of the wait in its own score, %" 0 40 \
		'.[-1].score.classes[2].error.wait_mean | percent'
}

judge_moving()
{
	play "$name" 10s
	bound "windows that follow the rate, of 6" 6 6 'map(select(.window.rate_moving)) | length'
	bound "median error of mean wait, %" 0 25 \
		'.[1:] | errors(.wait_mean) | map(. // 100) | quantile(0.5)'
	bound "that of its worst class, %" 0 25 \
		'.[1:] | classes | group_by(.classid) |
		 map(map(.error.wait_mean | percent // 100) | quantile(0.5)) | max'
	[[ $name != *download ]] ||
		bound "the load furthest from full, %" 0 5 'map(.window.load - 1 | percent) | max'
}

judge_child()
{
	play "$name" 10s
	bound "the child's class is outside the model, with a mean wait and no p99, %" 100 100 \
		'map(.classes[2]) | share(.child == "fq_codel" and .verdict == "outside_model" and
			.measured.wait_mean > 0 and .measured.wait_p99 == null and
			.predicted.wait_mean == null)'
	judge_the_others
}

# The parent sends 2400 kbit/s, and the qdisc is set to 3000.
judge_slow_parent()
{
	play "$name" 10s
	bound "the first window to say differs" 1 3 \
		'map(select(all(.classes[]; .verdict == "differs"))) | .[0].window.sequence'
	bound "the rate in its reason, Mbit/s" 2.28 2.52 \
		'map(.classes[0].verdict_reason | capture("sends at (?<rate>[0-9.]+) Mbit")) |
		 .[0].rate | tonumber'
}

# The parent sends 4 Mbit/s.
judge_unshaped()
{
	play "$name" 1h
	bound "estimated rate, Mbit/s" 3.92 4.08 '.[0].window | select(.rate_estimated).rate_bps / 1e6'
	if [[ $name = *tbf ]]; then
		bound "classes that are outside the model, %" 100 100 \
			'classes | share(.verdict == "outside_model")'
	else
		bound "largest error of mean wait, %" 0 15 'errors(.wait_mean) | quantile(1)'
	fi
}

for recording in "$folder"/*.rec; do
	name=$(basename "$recording" .rec)
	case $name in
	poisson_*) judge_poisson ;;
	traces*) pool 10s '10 s windows'; pool 1h whole ;;
	*_in_a_child) judge_child ;;
	cured_*) judge_cure ;;
	moving_*) judge_moving ;;
	*download*) judge_download ;;
	slow_parent) judge_slow_parent; continue ;;
	unshaped*) judge_unshaped ;;
	esac
	play "$name" 10s
	cat "$windows" >>"$tmp/healthy"
done

judge_accuracy '10 s windows'
judge_accuracy whole
name=healthy_links windows=$tmp/healthy
bound "of $(wc -l <"$windows") windows, those in which any class differs, %" 0 5 \
	'share(any(.classes[]; .verdict == "differs"))'
finish
