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

# plot_has CONDITION: in Python, about the plot's texts, its width and the x of its line's points
plot_has()
{
	python3 -c '
import re, sys, xml.etree.ElementTree as tree
svg = tree.parse("plot.svg").getroot()
texts = {text.text: float(text.get("x")) for text in svg.iterfind("{*}text")}
width = float(svg.get("width"))
xs = [float(x) for x in re.findall(r"[ML]([0-9.]+) [0-9.]+h0", open("plot.svg").read())]
sys.exit(not eval(sys.argv[1]))' "$1"
}

check "values in any order make a line from left to right" plot_has 'len(xs) == 4 and xs == sorted(xs)'
check "a long name has room" plot_has "texts['$name'] + 7 * ${#name} < width"
check "small losses keep to one notation" plot_has '"1e-02" in texts and "%" not in "".join(texts)'
check "the method is named" plot_has '"lines: predicted by mg1" in texts'

finish
