#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# What a reader of a sweep's plot relies on.
# shellcheck disable=SC2016 # for jq
# shellcheck source=scripts/tap.sh
. scripts/tap.sh
cd "$tmp" || exit

name=interactive-video-of-the-second-floor
cat >queue.ini <<END
[link]
rate = 8mbit
[class $name]
arrivals = poisson rate=500
size = exp 1000
END
pwfq predict queue.ini --sweep link.limit=30,1,10,3 --metric loss --log --svg plot.svg

# Tests a condition on the plot's texts, its width and the x of its line's points.
cat >has.py <<'END'
import re, sys, xml.etree.ElementTree as tree
svg = tree.parse("plot.svg").getroot()
texts = {text.text: float(text.get("x")) for text in svg.iterfind("{*}text")}
width = float(svg.get("width"))
xs = [float(x) for x in re.findall(r"[ML]([0-9.]+) [0-9.]+h0", open("plot.svg").read())]
sys.exit(not eval(sys.argv[1]))
END

check "values in any order make a line from left to right" \
	python3 has.py 'len(xs) == 4 and xs == sorted(xs)'
check "a long name has room" \
	python3 has.py "texts['$name'] + 7 * ${#name} < width"
check "small losses keep to one notation" \
	python3 has.py '"1e-02" in texts and "%" not in "".join(texts)'
check "the method is named" \
	python3 has.py '"lines: predicted by mg1" in texts'

pwfq simulate queue.ini --set "$name.limit=3" --sweep load=1,2 --packets 1e4 --metric p_full --svg plot.svg
check "a detail is plotted in its own unit" \
	python3 has.py '"Share of time with a full buffer" in texts and "0%" in texts'
pwfq predict queue.ini --sweep load=0.5,1 --metric throughput_bps --svg plot.svg
check "and so is a rate" python3 has.py '"4.00 Mbit/s" in texts'

# M/M/1 at a load of 1/2: gaps have the mean 2 ms, and P[wait > t] = exp(-500 t) / 2.
check "the law of gaps, solved and sampled" holds '.points | (map(.method) | unique | length) == 2
	and all(.gap as $t | (.p_longer | near(-500 * $t | exp; 0.02))
		and (.density | near(500 * (-500 * $t | exp); 0.05)))' \
	pwfq predict queue.ini --gaps 4ms --simulate --json
check "the law of waits" holds '[.points[] | select(.p_longer > 0.01)] | length > 5
	and all(.wait as $t | .p_longer | near((-500 * $t | exp) / 2; 0.02))' \
	pwfq predict queue.ini --tail --json
check "an overloaded queue grows by the excess of arrivals over service" holds \
	'.points | length == 10 and ((.[-1].queue_end - .[0].queue_end) / 9 | near(1000; 0.1))' \
	pwfq simulate queue.ini --set load=4 --set link.limit=1000000 --over-time 1s --duration 10s --json
check "too long a path is refused" refuses 'longer intervals' \
	pwfq simulate queue.ini --over-time 1ms --duration 1h

finish
