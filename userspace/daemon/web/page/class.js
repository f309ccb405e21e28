// SPDX-License-Identifier: GPL-2.0-or-later
// One class: its targets, its verdict and model, its figures, and its charts.
import { getClass, getHistory, getInstance, getStatus } from "./api.js";
import { Chart } from "./chart.js";
import { h, patch } from "./dom.js";
import { Feed } from "./feed.js";
import * as format from "./format.js";
import * as parts from "./parts.js";
import { FLOWS_TITLE, PLOTS } from "./plots.js";
import { rangePicker } from "./range.js";
import { countsFlows, DROP_CAUSES } from "./trends.js";

/** @typedef {import("./api.js").Class} Class */
/** @typedef {import("./api.js").Instance} Instance */
/** @typedef {import("./api.js").Quantity} Quantity */

const MODELS = {
	none: "None",
	fitted: "Fitted to the arrivals",
	poisson: "Poisson",
	backlogged: "Always backlogged",
	senders: "Senders that react",
};
const CONGESTIONS = { cubic: "CUBIC", reno: "Reno", bbr: "BBR" };
const CERTAINTIES = { assumed: "assumed", likely: "likely", sure: "sure", given: "from the configuration" };
/** These are shown only where they are known and not zero. */
const OCCASIONAL = ["marked", "goodput_bps", "completion_mean", "completion_p99"];

/** @type {(term: string, value: string, why?: string | null) => HTMLElement[]} */
const entry = (term, value, why) => [h("dt", {}, term),
	h("dd", {}, h("strong", {}, value), why && h("p", {}, format.sentence(why)))];

/** @param {Instance} instance @param {Class} cls */
function heading(instance, cls) {
	return [
		h("div", { class: "title" },
			h("h1", {}, cls.name),
			h("p", { class: "muted" }, cls.name !== cls.classid && `${cls.classid} `,
				`on ${parts.deviceName(instance)} · ${parts.settings(cls)}`,
				cls.child && ` · child ${cls.child}`),
			h("a", { class: "button", href: parts.link("whatif", instance.id) }, "What if and plan")),
		h("nav", { class: "tabs", "aria-label": "Classes" }, instance.classes.map((other) => h("a", {
			href: parts.link("class", instance.id, other.classid),
			"aria-current": other.classid === cls.classid && "page",
		}, other.name))),
	];
}

/** @param {import("./api.js").Target} target */
function targetLine(target) {
	const [tone] = parts.targetState([target]);

	return h("li", {},
		h("span", { class: tone }, parts.icon(tone)),
		h("strong", {}, `${format.bound(target)} per ${format.span(target.interval)}`),
		target.intervals ? [
			`: latest ${format.QUANTITIES[target.metric].format(target.last)}, `,
			`missed in ${format.share(target.violation_share)} of ${format.counted(target.intervals, "interval")} `,
			parts.strip(target),
		] : ": no interval with traffic has ended yet");
}

/** @param {Class} cls */
function tiles(cls) {
	return [
		parts.tile("Targets", parts.targetState(cls.targets), cls.targets.length ?
			h("ul", {}, cls.targets.map(targetLine)) :
			h("p", {}, "Set one in pwfq-setup's file, or in ", h("code", {}, "/etc/pwfqd.conf"), ".")),
		parts.tile("Model", parts.verdictState(cls),
			h("p", {}, format.sentence(cls.verdict_reason) || "The first window is not over yet.")),
		cls.whatif && parts.tile("What if", parts.TRUST[cls.whatif.trust], h("p", {}, format.sentence(cls.whatif.reason))),
	];
}

/** @param {Class} cls */
function figures(cls) {
	const quantities = /** @type {Quantity[]} */ (Object.keys(format.QUANTITIES))
		.filter((quantity) => !OCCASIONAL.includes(quantity) || cls.measured?.[quantity] || cls.predicted?.[quantity]);

	return h("section", { class: "card panel" }, h("h2", {}, "Latest window"),
		h("table", { class: "figures" },
			h("thead", {}, h("tr", {}, h("td"), ["Measured", "Predicted", "Error", "Poisson"]
				.map((text) => h("th", { scope: "col" }, text)))),
			h("tbody", {}, quantities.map((quantity) => {
				const { label, format: show } = format.QUANTITIES[quantity];
				const measured = cls.measured?.[quantity], margin = cls.ci95?.[quantity];

				return h("tr", {}, h("th", { scope: "row" }, label),
					h("td", {}, h("strong", {}, show(measured)),
						!!margin && h("span", { class: "muted uncertainty" }, ` ±\u00a0${show(margin)}`)),
					h("td", {}, format.predicted(cls, quantity), h("small", { class: "uncertainty" }, format.band(cls, quantity))),
					h("td", {}, !(quantity === "loss" && cls.loss_under) && format.change(cls.predicted?.[quantity], measured)),
					h("td", { class: "muted" }, show(cls.poisson?.[quantity])));
			}))));
}

/** @param {Class} cls */
function queueing({ queueing: rules }) {
	return [
		rules && rules.isolation !== "flowblind" ? `A queue for each flow (${rules.isolation})` : "One queue",
		rules?.codel && `CoDel at ${format.time(rules.target)}${rules.ecn ? " with ECN" : ""}`,
		rules?.share && rules.share < 1 && `priority up to ${format.share(rules.share)} of the link`,
	].filter(Boolean).join(", ");
}

/** @param {Class} cls */
function losses({ drops, marked }) {
	return [
		...Object.entries(DROP_CAUSES).map(([cause, name]) => drops?.[cause] && `${name}: ${format.number(drops[cause])}`),
		marked && `ECN marks: ${format.number(marked)}`,
	].filter(Boolean).join(" · ");
}

/** @param {Instance} instance @param {Class} cls */
function model(instance, cls) {
	const { window } = instance, seen = window?.observed_share ?? 1;

	return h("section", { class: "card panel" }, h("h2", {}, "Which model, and why"), h("dl", {},
		entry("Traffic", MODELS[cls.model ?? "none"], cls.model_reason),
		cls.learnt_from && entry("Learnt from", format.between(cls.learnt_from.from, cls.learnt_from.until),
			"these windows ended before the one that is predicted"),
		entry("Solver", window?.method ? `${window.method} (${window.accuracy})` : "None", window?.note),
		entry("Link", parts.linkRate(instance), window?.rate_estimated ?
			"the rate is estimated from the link's busy periods" : window?.link.reason),
		entry("Queueing", queueing(cls)),
		window && entry("Window", `${format.counted(cls.arrivals ?? 0, "packet")} in ${format.span(window.duration)}`,
			`the class offered ${cls.arrivals ? format.rate(cls.offered_bps) : "nothing"}; ` +
			`the link's load was ${format.share(window.load)}` +
			(seen > 0 && seen < 0.99 ? `; arrivals were sampled for ${format.share(seen)} of the time` : "")),
		losses(cls) && entry("Drops", losses(cls))));
}

/** @param {Instance} instance @param {import("./api.js").Senders} learnt */
function senders({ window }, learnt) {
	const { certainty } = learnt, from = window?.senders_from;
	const [low, high] = [learnt.rtt_low_s, learnt.rtt_high_s].map((rtt) => format.time(rtt, 2));
	const kinds = /** @type {(keyof CONGESTIONS)[]} */ (Object.keys(CONGESTIONS)).filter((kind) => learnt.congestion[kind])
		.map((kind) => `${CONGESTIONS[kind]} ${format.share(learnt.congestion[kind])}`);

	return h("section", { class: "card panel senders" }, h("h2", {}, "Senders"),
		h("p", { class: "muted" }, from && `Learnt from the arrivals of ${format.between(from.from, from.until)}.`,
			(learnt.studied_share ?? 1) < 1 && ` A sample of ${format.share(learnt.studied_share)} of the flows was studied.`),
		h("dl", {}, [
			entry("Flows", `${format.number(learnt.reacting_flows)} of ${format.number(learnt.flows)} react`,
				`they send ${format.share(learnt.reacting_share)} of the bytes (${CERTAINTIES[certainty.reacts]})`),
			...learnt.reacting_flows ? [
				entry("Long flows", format.number(learnt.long_flows),
					learnt.limited_flows ? `${format.counted(learnt.limited_flows, "flow")} held back elsewhere` : ""),
				learnt.flows_per_s ? entry("Short flows", `${format.number(learnt.flows_per_s)} a second`,
					`they average ${format.size(learnt.mean_bytes)}`) : [],
				entry("Round trip", format.time(learnt.rtt_s, 2), CERTAINTIES[certainty.rtt] +
					(low === high ? "" : `; most are from ${low} to ${high}`)),
				entry("Congestion control", kinds.join(", "), CERTAINTIES[certainty.congestion] +
					`; ${format.share(learnt.ecn_share)} use ECN`),
			] : [],
		].map((one) => one.length > 0 && h("div", {}, one))));
}

/** @param {string} id @param {string} classid @returns {parts.View} */
export function classView(id, classid) {
	const charts = PLOTS.map(([title, plot]) => ({ title, chart: new Chart(title), plot }));
	const above = h("div", { class: "stack" }), below = h("div", { class: "tiles" });
	const grid = h("div", { class: "charts", hidden: true }, charts.map(({ chart }) => chart.element));
	const picker = rangePicker(), feed = new Feed((range) => getHistory(range, id, classid));
	let trail = [id, classid];

	return {
		element: h("div", { class: "stack" }, above, picker.element, grid, below),
		trail: () => trail,
		async refresh() {
			const [status, instance, cls] =
				await Promise.all([getStatus(), getInstance(id), getClass(id, classid)]);
			const history = instance && cls && await feed.get(instance.window?.time);
			const plotted = cls?.arrivals || history?.classes[0]?.arrivals.some(Boolean);

			grid.hidden = below.hidden = !instance || !plotted;
			picker.element.hidden = !instance || !cls;
			picker.show(status.time);
			if (!instance || !cls) {
				patch(above, parts.gone(`class ${classid} on ${id}`));
				return status;
			}
			trail = [parts.deviceName(instance), cls.name];
			patch(above, heading(instance, cls), h("div", { class: "tiles three" }, tiles(cls)),
				!plotted && parts.empty("Nothing to plot yet",
					h("p", {}, "This class had no traffic in the time shown.")));
			patch(below, figures(cls), model(instance, cls), cls.senders?.known && senders(instance, cls.senders));
			for (const { title, chart, plot } of charts) {
				chart.element.hidden = title === FLOWS_TITLE && !countsFlows(history);
				if (history)
					chart.show(plot(cls, history));
			}
			return status;
		},
	};
}
