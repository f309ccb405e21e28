// SPDX-License-Identifier: GPL-2.0-or-later
// What an answer over a period adds: the curve of the share met, and the times that decide it.
import { Chart } from "./chart.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";
import { rangeQuery } from "./range.js";
import { between, linear } from "./scale.js";

/** @typedef {import("./api.js").Answer} Answer */
/** @typedef {import("./api.js").Period} Period */

const MOST_DECIDING = 8;
/** The time shown on either side of a window that is followed up. */
const CONTEXT_S = 300;

/** @param {Answer} answer @param {Period} period */
function curve({ find, changed, load_factor }, period) {
	const byRate = find === "rate", chart = new Chart(`Intervals met at each ${byRate ? "rate" : "level of traffic"}`);

	chart.show({
		x: { scale: between, format: byRate ? format.rate : format.percent },
		y: { scale: linear, format: format.percent, most: 1 },
		series: [{
			name: "Share met, by the worst target", kind: "changed", dotted: true,
			points: period.curve.map(({ setting, share_met }) => ({ x: setting, y: share_met })),
		}],
		targets: [period.share_wanted],
		mark: { x: byRate ? changed.rate_bps : load_factor ?? 1, name: "Planned" },
		empty: "No target was judged.",
	});
	return chart.element;
}

/** @param {Period} period */
function deciding(period) {
	const windows = period.deciding.slice(0, MOST_DECIDING);
	const rates = windows.some((one) => one.rate_needed_bps !== null);
	const headings = ["When", "Hardest target", "Would be", ...rates ? ["Needs"] : []];

	return h("section", { class: "card panel" }, h("h2", {}, "The times that decide it"),
		h("table", { class: "figures deciding" },
			h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))),
			h("tbody", {}, windows.map((one) => h("tr", {},
				h("th", { scope: "row" }, h("a", {
					href: `#/?${rangeQuery({ seconds: 2 * CONTEXT_S, until: one.time + CONTEXT_S })}`,
				}, format.moment(one.time))),
				h("td", {}, `${one.class}: ${format.bound(one)}`),
				h("td", { class: !one.met && "missed" }, format.QUANTITIES[one.metric].format(one.value)),
				rates && h("td", {}, format.rate(one.rate_needed_bps)))))));
}

/** @param {Answer} answer */
export function periodDetails(answer) {
	const { period } = answer;

	return period && h("div", { class: "tiles" },
		period.curve.length > 1 && curve(answer, period), period.deciding.length > 0 && deciding(period));
}

/**
 * What the figures rest on.
 * @param {Answer} answer
 */
export function basis({ period, window, senders_from }) {
	if (period)
		return `From a simulation of the traffic kept from ${format.between(period.from, period.until)}` +
			(period.windows_run < period.windows ? `, sampled to ${format.counted(period.windows_run, "window")}.` : ".");
	const from = senders_from?.from ?? window.time - window.duration;

	return `These are long-run figures for the traffic of ${format.between(from, window.time)} alone. ` +
		"Leave a margin: traffic changes, and single intervals vary.";
}

/** @param {Answer} answer */
export function trustNote({ trust }) {
	const [tone, words] = parts.TRUST[trust.trust];
	// The reason is one class's, which speaks for the whole answer only if it is a doubt.
	const reason = tone === "good" ? "" : format.sentence(trust.reason);

	return h("p", { class: `trust ${tone}` }, parts.icon(tone), h("strong", {}, words),
		reason.startsWith(words) ? reason.slice(words.length) : `. ${reason}`);
}
