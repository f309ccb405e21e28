# SPDX-License-Identifier: GPL-2.0-or-later
# Draws the pings that rows.awk has read as SVG: a panel for each load, on a logarithmic scale.

function y_of(ms) {
	if (ms < LEAST_MS)
		ms = LEAST_MS
	return BOTTOM - (BOTTOM - TOP) * log(ms / LEAST_MS) / log(most_ms / LEAST_MS)
}

function label(x, y, anchor, text) {
	printf "<text x='%.1f' y='%.1f' text-anchor='%s'>%s</text>\n", x, y, anchor, text
}

function line(x1, y1, x2, y2, colour, width) {
	printf "<line x1='%.1f' y1='%.1f' x2='%.1f' y2='%.1f' stroke='%s' stroke-width='%g'/>\n",
		x1, y1, x2, y2, colour, width
}

function dot(x, y, colour) {
	printf "<circle cx='%.1f' cy='%.1f' r='4.5' fill='%s'/>\n", x, y, colour
}

function draw_range(x, key, colour) {
	if (!(key in median))
		return
	line(x, y_of(median[key]), x, y_of(p99[key]), colour, 2)
	line(x - 5, y_of(p99[key]), x + 5, y_of(p99[key]), colour, 2)
	dot(x, y_of(median[key]), colour)
}

function draw_panel(left, load,    ms, r, q, x) {
	label(left + PANEL / 2, TOP - 12, "middle", load " uploads")
	for (ms = 10 * LEAST_MS; ms <= most_ms * 1.01; ms *= 10) {
		line(left, y_of(ms), left + PANEL, y_of(ms), "#ddd", 1)
		label(left - 6, y_of(ms) + 4, "end", ms)
	}
	line(left, BOTTOM, left + PANEL, BOTTOM, "#888", 1)
	for (r = 1; r <= rates[0]; r++) {
		x = left + PANEL * (r - 0.5) / rates[0]
		label(x, BOTTOM + 18, "middle", rate_name(rates[r]))
		for (q = 1; q <= QDISCS; q++)
			draw_range(x + 16 * (q - 2), rates[r] SUBSEP load SUBSEP qdiscs[q], colours[q])
	}
}

END {
	LEAST_MS = 0.01; TOP = 62; BOTTOM = 310; MARGIN = 50; PANEL = 340
	split("#0072b2 #d55e00 #777777", colours)
	most_ms = 1
	for (key in p99)
		while (most_ms < p99[key] + 0)
			most_ms *= 10
	width = loads[0] * (MARGIN + PANEL) + 15

	printf "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 %d 370' width='%d'", width, width
	print " font-family='sans-serif' font-size='13' fill='#222'>"
	print "<rect width='100%' height='100%' fill='white'/>"
	label(MARGIN, 22, "start", "Delay added to a ping, in ms: the median (dot) and the p99 (bar)")
	for (l = 1; l <= loads[0]; l++)
		draw_panel(l * MARGIN + (l - 1) * PANEL, loads[l])
	for (q = 1; q <= QDISCS; q++) {
		dot(MARGIN + 110 * q - 105, 352, colours[q])
		label(MARGIN + 110 * q - 95, 356, "start", title[qdiscs[q]])
	}
	print "</svg>"
}
