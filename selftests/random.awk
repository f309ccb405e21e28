# SPDX-License-Identifier: GPL-2.0-or-later
# Random choices from `seed`, by Park and Miller's generator, which is the same under any awk.

function below(n) {
	seed = seed * 48271 % 2147483647
	return seed % n
}

# One of the words between the bars.
function one_of(choices,    n, choice) {
	n = split(choices, choice, "|")
	return choice[1 + below(n)]
}

BEGIN {
	seed = seed % 2147483646 + 1
	below(1)
}
