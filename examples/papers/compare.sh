#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# Prints the papers' figures beside ours and a simulation's, and redraws each kind of curve.
#
# Usage: compare.sh FOLDER
#
# The curves go into FOLDER, as SVG and CSV. PACKETS sets the length of each simulation.
set -euo pipefail

out=${1:?usage: compare.sh FOLDER}
here=$(dirname "$0")
pwfq=${PWFQ:-pwfq}
packets=${PACKETS:-1e7}

# figure JSON CLASS KEY [FACTOR]: a figure or detail of a result, with its 95% interval if it has one
figure()
{
	jq -r --argjson class "$2" --arg key "$3" --argjson factor "${4:-1}" '.classes[$class] |
		[.[$key] // .details[$key], .ci95[$key]] | map(values * $factor) | @tsv' <<<"$1" |
		awk '{ printf NF == 0 ? "-" : NF == 1 ? "%.4g" : "%.4g +/- %.2g", $1, $2 }'
}

# model SCENARIO OPTION.., simulation SCENARIO OPTION..: a result as JSON
model()
{
	"$pwfq" predict "$here/$1" --json "${@:2}"
}

simulation()
{
	"$pwfq" simulate "$here/$1" --json --packets "$packets" "${@:2}"
}

# curve NAME SCENARIO OPTION..
curve()
{
	"$pwfq" predict "$here/$2" --simulate --packets "$packets" --svg "$out/$1.svg" \
		--csv "$out/$1.csv" "${@:3}"
	echo "curve: $out/$1.svg"
}

# curves NAME SCENARIO OPTION..: the four figures that the thesis draws for a case
curves()
{
	local metric

	for metric in sojourn_mean queue_mean throughput_pps loss; do
		packets=$((${packets/e/*10**} / 10)) curve "$1-$metric" "${@:2}" --metric $metric
	done
}

row()
{
	printf '%-26s %10s %10s %10s  %s\n' "$@"
}

selfsimilar()
{
	local hurst published set paper ours run class names=(high low)

	echo "Iftikhar and others, Table 1. Method ssm1 is the paper's formula; mixing is the true mean."
	row '' published ssm1 mixing simulated
	while read -r hurst 'published[0]' 'published[1]'; do
		set=(--set "arrivals.hurst=$hurst")
		paper=$(model selfsimilar.ini "${set[@]}" --method ssm1)
		ours=$(model selfsimilar.ini "${set[@]}")
		run=$(simulation selfsimilar.ini "${set[@]}")
		for class in 0 1; do
			row "H $hurst, ${names[class]}, delay (ms)" "${published[class]}" \
				"$(figure "$paper" $class paper_delay 1000)" \
				"$(figure "$ours" $class sojourn_mean 1000)" \
				"$(figure "$run" $class sojourn_mean 1000)"
			row "H $hurst, ${names[class]}, loss" - "$(figure "$paper" $class loss)" \
				"$(figure "$ours" $class loss)" "$(figure "$run" $class loss)"
		done
	done <<-EOF
		0.55 0.5981 0.9813
		0.75 0.7370 2.0652
		0.90 1.255 6.8412
	EOF
	curve selfsimilar-delay selfsimilar.ini --sweep arrivals.hurst=0.55:0.9:8 \
		--metric sojourn_mean --log
	curve selfsimilar-figure8-loss selfsimilar.ini --sweep arrivals.hurst=0.55:0.9:8 --metric loss
}

wfq()
{
	local load fluid drawn run class name file settings set names=(first second)

	echo "Alsawaai, case 1: response time (s). The thesis prints curves and no figures."
	row '' published gps random 'simulated, random'
	for load in 0.6 1.0 1.4; do
		fluid=$(model wfq.ini --set "link.load=$load")
		drawn=$(model wfq.ini --set "link.load=$load" --set link.fair=random)
		run=$(simulation wfq.ini --set "link.load=$load" --set link.fair=random)
		for class in 0 1; do
			row "load $load, ${names[class]}" - "$(figure "$fluid" $class sojourn_mean)" \
				"$(figure "$drawn" $class sojourn_mean)" \
				"$(figure "$run" $class sojourn_mean)"
		done
	done
	while read -r name file settings; do
		read -ra set <<<"--set link.fair=random ${settings// / --set }"
		curves "wfq-$name" "$file" --sweep "${set[2]}" "${set[@]:0:2}" "${set[@]:3}"
	done <<-EOF
		1 wfq.ini link.load=0.2:2:10
		1-ge wfq-bursty.ini link.load=0.2:2:10
		2 wfq.ini second.arrivals.rate=0.1:1:10 first.arrivals.rate=0.2
		2-hyperexp wfq-variable.ini second.arrivals.rate=0.1:1:10
		3a wfq.ini first.weight=0.6:60:9:log first.arrivals.rate=0.2 second.arrivals.rate=0.3
		3b wfq.ini first.weight=0.6:60:9:log first.arrivals.rate=0.6 second.arrivals.rate=0.7
		4 wfq.ini second.arrivals.rate=0.1:1:10 first.arrivals.rate=0.1 first.weight=54 link.rate=16kbit link.limit=5
		5b wfq-unequal.ini second.arrivals.rate=1:10:10
		three-1 wfq-three.ini link.load=0.15:1.5:10
	EOF
}

hap()
{
	local rate published exact renewal run

	echo "Lin and Gerla, Figure 30: delay (s). Method hap0 is Solution 0, and hap2 is Solution 2."
	row '' published hap0 hap2 simulated
	while read -r rate published; do
		exact=$(model hap.ini --set "link.rate=${rate}kbit")
		renewal=$(model hap.ini --set "link.rate=${rate}kbit" --method hap2)
		run=$(simulation hap.ini --set "link.rate=${rate}kbit")
		row "$rate served a second" "$published" "$(figure "$exact" 0 sojourn_mean)" \
			"$(figure "$renewal" 0 sojourn_mean)" "$(figure "$run" 0 sojourn_mean)"
	done <<-EOF
		30 0.053
		23 0.152
		20 0.550
		19 0.950
		17 3.20
		15 11.80
		13 45.50
	EOF
	curve hap-delay hap.ini --sweep link.rate=13kbit,15kbit,17kbit,20kbit,23kbit,30kbit \
		--metric sojourn_mean --log
	curve hap-figure28-gaps hap-gaps.ini --gaps 0.8s
	curve hap-figure29-gaps-tail hap-gaps.ini --gaps 1.2s --log
	curve hap-figure37-busy-periods hap.ini --sweep link.rate=17kbit,20kbit,23kbit,30kbit --metric busy_mean
	"$pwfq" simulate "$here/hap.ini" --set link.rate=13kbit --over-time 5s --duration 1h \
		--svg "$out/hap-figure33-queue.svg" --csv "$out/hap-figure33-queue.csv"
	echo "curve: $out/hap-figure33-queue.svg"
}

onoff()
{
	local working buffer set asymptote fluid run key

	echo "Teymori and Zhuang, Figure 5: P[Q = B], which is p_full, and the share of traffic lost."
	row '' published heavytail fluid simulated
	for working in 0.5 1.0; do
		for buffer in 10000 100000; do
			set=(--set "link.p_working=$working" --set "ftp.blimit=$buffer")
			asymptote=$(model onoff.ini "${set[@]}" --method heavytail)
			fluid=$(model onoff.ini "${set[@]}")
			run=$(simulation onoff.ini "${set[@]}")
			for key in p_full loss; do
				row "Pw $working, $buffer B, $key" - "$(figure "$asymptote" 0 $key)" \
					"$(figure "$fluid" 0 $key)" "$(figure "$run" 0 $key)"
			done
		done
		curve "onoff-figure5-pw$working" onoff.ini --method heavytail --set "link.p_working=$working" \
			--sweep ftp.blimit=1000:100000:5:log --metric p_full --log
	done
	curve onoff-figure6 onoff.ini --method heavytail --set link.p_working=0.7 \
		--sweep link.rate=200kbit:700kbit:6 --metric p_full --log
	curve onoff-figure2-tail onoff.ini --tail --log
}

mkdir -p "$out"
selfsimilar
echo
wfq
echo
hap
echo
onoff
