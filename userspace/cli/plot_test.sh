#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-or-later
# What a reader of a sweep's plot relies on.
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

finish
