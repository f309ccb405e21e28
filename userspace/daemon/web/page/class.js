// SPDX-License-Identifier: GPL-2.0-or-later
// One class: its targets, its verdict and model, its figures, and its charts.
import { getClass, getInstance, getStatus } from "./api.js";
import { Chart } from "./chart.js";
import { h, patch } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";
import { PLOTS } from "./plots.js";

/** @typedef {import("./api.js").Class} Class */
/** @typedef {import("./api.js").Instance} Instance */
/** @typedef {import("./api.js").Quantity} Quantity */

const MODELS = {
	none: "None",
	fitted: "Fitted to the arrivals",
	poisson: "Poisson",
	backlogged: "Always backlogged",
};

/** @param {Instance} instance @param {Class} cls */
function heading(instance, cls) {
	return [
		h("div", { class: "title" },
			h("h1", {}, cls.name),
			h("p", { class: "muted" }, cls.name !== cls.classid && `${cls.classid} `,
				`on ${instance.device} · ${parts.settings(cls)}`,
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
			`missed in ${format.share(target.violation_share)} of ${format.counted(target.intervals, "interval")}`,
		] : ": no interval with traffic has ended yet");
}

/** @param {Class} cls */
function tiles(cls) {
	return [
		parts.tile("Targets", parts.targetState(cls.targets), cls.targets.length ?
			h("ul", {}, cls.targets.map(targetLine)) :
			h("p", {}, "Set one in the file given to ", h("code", {}, "pwfqd --config"), ".")),
		parts.tile("Model", parts.verdictState(cls),
			h("p", {}, format.sentence(cls.verdict_reason) || "The first window is not over yet.")),
	];
}

/** @param {Class} cls */
function figures(cls) {
	const quantities = /** @type {Quantity[]} */ (Object.keys(format.QUANTITIES));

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
					h("td", {}, show(cls.predicted?.[quantity])),
					h("td", {}, format.change(cls.predicted?.[quantity], measured)),
					h("td", { class: "muted" }, show(cls.poisson?.[quantity])));
			}))));
}

/** @param {Instance} instance @param {Class} cls */
function model(instance, cls) {
	const { window } = instance;
	/** @type {(term: string, value: string, why?: string) => HTMLElement[]} */
	const entry = (term, value, why) => [h("dt", {}, term),
		h("dd", {}, h("strong", {}, value), why && h("p", {}, format.sentence(why)))];

	return h("section", { class: "card panel" }, h("h2", {}, "Which model, and why"), h("dl", {},
		entry("Traffic", MODELS[cls.model ?? "none"], cls.model_reason),
		entry("Solver", window?.method ? `${window.method} (${window.accuracy})` : "None", window?.note),
		entry("Link", parts.linkRate(instance), window?.rate_estimated ?
			"the rate is estimated from the link's busy periods" : ""),
		window && entry("Window", `${format.counted(cls.arrivals ?? 0, "packet")} in ${format.span(window.duration)}`,
			`the class offered ${cls.arrivals ? format.rate(cls.offered_bps) : "nothing"}; ` +
			`the link's load was ${format.share(window.load)}`)));
}

/** @param {string} id @param {string} classid @returns {parts.View} */
export function classView(id, classid) {
	const charts = PLOTS.map(([title, plot]) => ({ chart: new Chart(title), plot }));
	const above = h("div", { class: "stack" }), below = h("div", { class: "tiles" });
	const grid = h("div", { class: "charts", hidden: true }, charts.map(({ chart }) => chart.element));
	let trail = [id, classid];

	return {
		element: h("div", { class: "stack" }, above, grid, below),
		trail: () => trail,
		async refresh() {
			const [status, instance, cls] =
				await Promise.all([getStatus(), getInstance(id), getClass(id, classid)]);
			const plotted = cls?.arrivals || cls?.history?.measured.throughput_bps?.some(Boolean);

			grid.hidden = below.hidden = !instance || !plotted;
			if (!instance || !cls) {
				patch(above, parts.gone(`class ${classid} on ${id}`));
				return status;
			}
			trail = [instance.device, cls.name];
			patch(above, heading(instance, cls), h("div", { class: "tiles" }, tiles(cls)),
				!plotted && parts.empty("Nothing to plot yet",
					h("p", {}, "Charts appear after the first window in which this class has traffic.")));
			patch(below, figures(cls), model(instance, cls));
			for (const { chart, plot } of charts)
				chart.show(plot(cls, status.interval ?? 1));
			return status;
		},
	};
}
