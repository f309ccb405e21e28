# SPDX-License-Identifier: GPL-2.0-or-later
# Prints `seconds` of a bursty trace: trains of packets of one size, with heavy-tailed lengths and
# pauses (Pareto, shape 1.5). `pause` is the least pause in seconds; `sizes` lists the sizes.

function uniform() {
	return (1 + below(1000000)) / 1000000
}

function pareto() {
	return uniform() ^ (-1 / 1.5)
}

BEGIN {
	for (time = 0; time < seconds; time += pause * pareto()) {
		size = one_of(sizes)
		for (left = int(2 * pareto()); left && time < seconds; left--) {
			printf "%.6f %d\n", time, size
			time += 0.0002 + uniform() * size / 1e6
		}
	}
}
