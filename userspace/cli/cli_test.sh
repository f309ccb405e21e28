#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# The pwfq command as a user runs it. Expected figures are those of M/M/1/K and M/D/1.
# shellcheck disable=SC2317 # check() calls the functions
# shellcheck source=scripts/tap.sh
. scripts/tap.sh
cd "$tmp" || exit

# Load 1/2 with room for 3: loss 1/15, and a mean wait of 4/7 ms.
cat >queue.ini <<'END'
[link]
rate = 8mbit
[class =a,<b>"]
limit = 2
arrivals = poisson rate=500
size = exp 1000
target = loss < 0.1%
END

prints()
{
	local pattern=$1

	shift
	"$@" | tee /dev/stderr | grep -E -- "$pattern"
}

exits()
{
	local expected=$1

	shift
	"$@"
	[ $? = "$expected" ]
}

fits_80_columns()
{
	"$@" >table && ! grep '.\{81\}' table
}

KEYS='["name", "loss", "throughput_pps", "wait_mean", "wait_p50", "wait_p99", "wait_stddev",
	"sojourn_mean", "queue_mean"]'
check "predict" holds '.accuracy == "exact" and (.classes[0] | .name == "=a,<b>\""
	and (.loss | near(1/15; 1e-9)) and (.wait_mean | near(4e-3/7; 1e-9))
	and (.queue_mean | near(4/15; 1e-9)) and '"$KEYS"' - keys == [])' pwfq predict queue.ini --json
check "simulate" holds '.accuracy == "simulation" and (.classes[0] | (.loss | near(1/15; 0.03))
	and .ci95.loss > 0 and '"$KEYS"' - keys == [])' pwfq simulate queue.ini --packets 1e6 --json
check "--set" holds '.classes[0].loss | near(1/4; 1e-9)' \
	pwfq predict queue.ini --set link.rate=4mbit --json
check "the table judges targets" prints 'loss < 0.100%: MISSED \(6.67%\)' pwfq predict queue.ini
sed 's/0.1%/& per 1s/' queue.ini >interval.ini
check "and those with an interval" prints 'over the long run: MISSED' pwfq predict interval.ini
check "the table fits a terminal" fits_80_columns pwfq simulate queue.ini --packets 1e4

check "a sweep as CSV" prints "^2,\"'=a,<b>\"\"\",[a-z0-9]*,0.25," \
	pwfq predict queue.ini --sweep load=1:2:3
check "a sweep as JSON" holds '[.points[].value] == [4e6, 8e6, 16e6]
	and (.points[0].simulated.classes[0].loss | near(1/4; 0.05))' \
	pwfq predict queue.ini --sweep link.rate=4mbit:16mbit:3:log --simulate --packets 1e5 --json
check "a whole-number parameter is rounded" holds '[.points[].value] == [1, 4, 7, 10]' \
	pwfq predict queue.ini --sweep link.limit=1:10:4 --json
pwfq predict queue.ini --sweep load=0.5,1,2 --simulate --packets 1e4 --svg plot.svg --log
check "a plot is XML, with the name as text" python3 -c '
import xml.etree.ElementTree as tree
svg = tree.parse("plot.svg")
assert "=a,<b>\"" in [text.text for text in svg.iterfind("{*}text")]
assert len(svg.findall("{*}circle")) == 3'
check "a sweep keeps its first columns, and has every figure after them" prints \
	'^load,class,method,loss,throughput_pps,wait_mean,wait_p50,wait_p99,wait_stddev,sojourn_mean,queue_mean,wait_mean_ci95,loss_ci95,.*throughput_bps' \
	pwfq predict queue.ini --sweep load=1,2
check "an unknown figure is refused, with those that there are" refuses 'wiat.* queue_mean' \
	pwfq predict queue.ini --sweep load=1,2 --metric wiat --svg plot.svg
echo kept >kept.csv
check "a bad sweep is refused" refuses 'sweep.*rate' \
	pwfq predict queue.ini --sweep link.rate=1mbit,-5 --csv kept.csv
check "and its file is left alone" grep -x kept kept.csv

# Poisson arrivals of 1 ms at load 1/2 wait 0.5 ms.
awk 'BEGIN { srand(1); for (i = 0; i < 50000; i++) printf "%.7f 1000\n", t -= log(1 - rand()) / 500 }' \
	>poisson.txt
check "fit" holds '.packets == 50000 and (.rate_pps | near(500; 0.02)) and (.hurst | near(0.5; 0.1))' \
	pwfq fit poisson.txt -o poisson.json --json
printf '[link]\nrate = 8mbit\n[class a]\nlimit = 99\narrivals = fitted poisson.json\n' >fitted.ini
check "its model predicts" holds '.classes[0].wait_mean | near(0.5e-3; 0.07)' \
	pwfq predict fitted.ini --json
check "a parametric fit" prints 'arrivals = poisson rate=(49|50)' \
	pwfq fit - --source poisson <poisson.txt
check "fit keeps its input" refuses overwrite pwfq fit poisson.txt -o ./poisson.txt

check "plan" prints '^tc qdisc replace dev eth0 root handle 1: pwfq rate 8mbit .*limits 8 ' \
	pwfq plan queue.ini --find limits --device eth0
# Loss 0.1% with room for 3 is at load 0.1037.
check "plan as JSON" holds '.feasible and (.rate_bps | near(38.7e6; 0.005))' \
	pwfq plan queue.ini --find rate --json
check "a plan that misses says so" exits 3 pwfq plan queue.ini --find weights

check "an unknown method" refuses 'unknown method "best".*chain' pwfq predict queue.ini --method best
check "a missing file" refuses 'absent.ini' pwfq predict absent.ini
check "a bad count" refuses 'packets.*whole number from 1' pwfq simulate queue.ini --packets 0
check "an unknown option" exits 2 pwfq simulate queue.ini --method chain
check "a full disk" refuses 'standard output' sh -c 'pwfq predict queue.ini >/dev/full'
check "Ctrl-C" exits 130 \
	timeout --preserve-status -s INT 1 pwfq simulate queue.ini --packets 1e13
for command in predict simulate fit plan send sink doctor; do
	check "$command --help" prints "^  (sudo )?pwfq $command" pwfq "$command" --help
done

finish
