# SPDX-License-Identifier: GPL-2.0-or-later
# Prints what rows.awk has read as the Markdown tables of docs/latency.md.

function cell(kind, rate, qdisc, format) {
	return (kind, rate, qdisc) in figure ? sprintf(format, figure[kind, rate, qdisc]) : ""
}

function print_row(rate, load, qdisc,    key) {
	key = rate SUBSEP load SUBSEP qdisc
	if (key in median)
		printf "| %s | %s | %s | %.2f | %.2f | %.1f%% | %.2f |\n",
			qdisc == qdiscs[1] ? rate_name(rate) : "", qdisc == qdiscs[1] ? load : "",
			title[qdisc], median[key], p99[key], goodput[key], transfer[key] / 1000
}

END {
	print "| rate | uploads | qdisc | ping, median ms | ping, p99 ms | goodput | 100 kB, s |"
	print "|--:|--:|---|--:|--:|--:|--:|"
	for (r = 1; r <= rates[0]; r++)
		for (l = 1; l <= loads[0]; l++)
			for (q = 1; q <= QDISCS; q++)
				print_row(rates[r], loads[l], qdiscs[q])

	print "\n| rate | beside a flood: pwfq | cake | htb | 1 flow to 16: pwfq | cake | sent to `ceil` |"
	print "|--:|--:|--:|--:|--:|--:|--:|"
	for (r = 1; r <= rates[0]; r++) {
		printf "| %s |", rate_name(rates[r])
		for (q = 1; q <= QDISCS; q++)
			printf " %s |", cell("flood", rates[r], qdiscs[q], "%.0f%%")
		printf " %s | %s | %s |\n", cell("hosts", rates[r], "pwfq", "%.2f"),
			cell("hosts", rates[r], "cake", "%.2f"), cell("ceil", rates[r], "pwfq", "%.3f")
	}
}
