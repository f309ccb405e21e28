# SPDX-License-Identifier: GPL-2.0-or-later
# Reads the notes of latency.sh, for table.awk and plot.awk. `rates` and `loads` come out sorted.

function insert(list, value,    at) {
	for (at = 1; at <= list[0]; at++)
		if (list[at] == value)
			return
	for (at = ++list[0]; at > 1 && list[at - 1] > value; at--)
		list[at] = list[at - 1]
	list[at] = value
}

function rate_name(kbit) {
	return kbit < 1000 ? kbit " kbit/s" : kbit / 1000 " Mbit/s"
}

BEGIN {
	QDISCS = split("pwfq cake htb", qdiscs)
	title["pwfq"] = "pwfq sqm"
	title["cake"] = "cake"
	title["htb"] = "htb over fq_codel"
}

$2 == "row" {
	insert(rates, $3 + 0)
	insert(loads, $4 + 0)
	median[$3, $4, $5] = $6
	p99[$3, $4, $5] = $7
	goodput[$3, $4, $5] = $8
	transfer[$3, $4, $5] = $9
}

$2 == "flood" || $2 == "hosts" {
	figure[$2, $3, $4] = $5
}

$2 == "ceil" {
	figure[$2, $4, "pwfq"] = $6 / $8
}
