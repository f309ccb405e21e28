// SPDX-License-Identifier: GPL-2.0-or-later
// The card of one qdisc in the overview: its load, a row for each class, and its charts.
import { getHistory } from "./api.js";
import { Chart } from "./chart.js";
import { h, patch } from "./dom.js";
import { Feed } from "./feed.js";
import { advice, score } from "./findings.js";
import * as format from "./format.js";
import * as parts from "./parts.js";
import * as trends from "./trends.js";

/** @typedef {import("./api.js").Class} Class */
/** @typedef {import("./api.js").Instance} Instance */
/** @typedef {import("./api.js").Status} Status */

const FULL_LOAD = 0.9;

/** @param {import("./api.js").Target} target @param {Status} status */
function targetLine(target, status) {
	const missed = parts.recentMisses(target);

	return h("small", { class: target.violated && "missed" }, format.boundPer(target, status.interval),
		missed > 0 && h("span", { class: "record" }, `missed ${missed} of the last\u00a0${target.recent.length}`));
}

/** @param {import("./api.js").Senders | null | undefined} senders */
function sendersLine(senders) {
	return !!senders?.reacting_flows && h("small", {},
		`${format.counted(senders.reacting_flows, "reacting flow")}, ${format.time(senders.rtt_s, 2)} RTT`);
}

/** @param {Instance} instance @param {Class} cls @param {Status} status */
function row(instance, cls, status) {
	const error = (cls.verdict === "agrees" || cls.verdict === "differs") &&
		format.change(cls.predicted?.wait_mean, cls.measured?.wait_mean);

	return [
		[h("span", { class: `dot ${trends.classColour(cls.classid)}` }),
			h("a", { href: parts.link("class", instance.id, cls.classid) }, cls.name),
			cls.name !== cls.classid && h("span", { class: "muted" }, ` ${cls.classid}`),
			h("small", {}, parts.settings(cls)), cls.child && h("small", {}, `child ${cls.child}`)],
		[parts.badge(parts.targetState(cls.targets)),
			...cls.targets.map((target) => targetLine(target, status))],
		[h("span", { title: cls.verdict_reason }, parts.badge(parts.verdictState(cls))),
			error && h("small", {}, `mean wait ${error}`), sendersLine(cls.senders)],
		...parts.HEADLINE_QUANTITIES.map((quantity) => [parts.pair(quantity,
			["measured", "measured", cls.measured], ["predicted", "predicted", cls.predicted, cls])]),
	];
}

/**
 * A download fills any link, so that is no overload.
 * @param {Instance} instance
 */
function loadMeter({ window, classes }) {
	const load = window?.load;
	const filled = classes.some(({ model }) => model === "backlogged" || (model === "senders" && (load ?? 0) >= FULL_LOAD));
	const overloaded = !filled && (load ?? 0) >= 1;

	return load != null && h("p", { class: "load" },
		"Load", parts.bar(load, overloaded ? "track bad" : "track"),
		h("strong", {}, format.share(load)),
		overloaded && parts.badge(["bad", "Overloaded"]),
		filled && parts.badge(["idle", "Kept full"]));
}

/** @param {Instance} instance @param {Status} status */
function notice(instance, status) {
	const differing = instance.classes.find(parts.differs);

	if (differing)
		return parts.notice(`Why ${differing.name} differs.`, format.sentence(differing.verdict_reason));
	if (instance.window?.link.state === "faulty")
		return parts.notice("The link does not do what its settings say.", format.sentence(instance.window.link.reason));
	if (instance.state === "starting")
		return parts.notice("Measuring.",
			`The first comparison comes after one window of ${format.span(status.interval)}.`);
	if (instance.state === "no_traffic")
		return parts.notice("No traffic.", "No packet reached this qdisc in the latest window.");
	if (instance.window?.prediction_age)
		return parts.notice("Not refitted.", format.sentence(instance.window.note));
	return !instance.window?.method && instance.window?.note &&
		parts.notice("No prediction.", format.sentence(instance.window.note));
}

/**
 * What a folded card says of its classes.
 * @param {Instance} instance
 */
function summary({ classes, state, advice: problems }) {
	const [missing, differing] = [parts.misses, parts.differs].map((is) => classes.filter(is).length);
	const [tone, word] = parts.targetState(classes.flatMap((cls) => cls.targets));

	if (state !== "active")
		return [parts.badge(["idle", state === "starting" ? "Measuring" : "No traffic"])];
	return [
		problems.length > 0 && parts.badge(["warn", "Standing queue"]),
		parts.badge([tone, missing ? `Missed by ${missing}` : word]),
		parts.badge(differing ? ["warn", `Differs for ${differing}`] :
			classes.some((cls) => cls.verdict === "agrees") ? ["good", "Agrees"] : ["idle", "Not compared"]),
	];
}

/** @param {Instance} instance */
function trustBadge({ window, state }) {
	return window && state === "active" &&
		h("span", { title: window.whatif.trust !== "trusted" && format.sentence(window.whatif.reason) }, parts.badge(parts.TRUST[window.whatif.trust]));
}

/**
 * The heading is a button whose value is the instance's id, for the overview to fold it by.
 * @param {Instance} instance @param {boolean} open
 */
function heading(instance, open) {
	const place = instance.parent === "root" ? `root qdisc ${instance.handle}` :
		`qdisc ${instance.handle} under ${instance.parent}`;

	return h("header", {},
		h("h2", {}, h("button", { class: "fold", value: instance.id, "aria-expanded": `${open}` },
			parts.icon(open ? "open" : "closed"), parts.deviceName(instance))),
		h("p", { class: "muted" }, `${parts.linkRate(instance)}${instance.link.sqm ? " · sqm" : ""} · ${place}`),
		loadMeter(instance),
		h("div", { class: "actions" }, !open ? summary(instance) : [
			trustBadge(instance),
			h("a", { class: "button", href: parts.link("whatif", instance.id) }, "What if and plan"),
		]));
}

/** @param {Instance} instance @param {Status} status */
function classTable(instance, status) {
	const headings = parts.HEADLINE_QUANTITIES.map((quantity) => format.QUANTITIES[quantity].label);

	return [
		h("header", { class: "minor" }, h("h3", {}, "Latest window"),
			instance.window && h("p", { class: "muted" },
				format.between(instance.window.time - instance.window.duration, instance.window.time)),
			parts.pairKey(["measured", "Measured"], ["predicted", "Predicted"])),
		parts.table(`Classes on ${parts.deviceName(instance)}`, ["Class", "Target", "Model", ...headings],
			instance.classes.map((cls) => row(instance, cls, status))),
	];
}

/** @type {[string, (history: import("./api.js").History) => import("./chart.js").Plot][]} */
const TRENDS = [
	["Throughput", trends.throughput],
	["Mean wait", trends.delay("wait_mean")],
	["p99 wait", trends.delay("wait_p99")],
	["Drops and marks", trends.dropsAndMarks],
	["Queue depth, packets", trends.queueDepth],
	["Active flows", trends.activeFlows],
];

export class Card {
	/** @param {string} id */
	constructor(id) {
		this.feed = new Feed((range) => getHistory(range, id));
		this.above = h("div");
		this.below = h("div");
		this.trends = h("div", { class: "trends", hidden: true });
		this.element = h("section", {}, this.above, this.trends, this.below);
		/** @type {Chart[]} They are made when it is first opened. */
		this.charts = [];
		/** @type {Instance | null} While it is open. */
		this.shown = null;
	}

	/** @param {Instance} instance @param {Status} status @param {boolean} open */
	show(instance, status, open) {
		this.shown = open ? instance : null;
		this.element.className = `card instance ${open ? "open" : "folded"}`;
		this.trends.hidden ||= !open;
		patch(this.above, heading(instance, open),
			open && [notice(instance, status), advice(instance), ...classTable(instance, status)]);
		patch(this.below, open && score(instance));
	}

	async plot() {
		const before = this.feed.answer, history = this.shown && await this.feed.get(this.shown.window?.time);
		const unchanged = history === before && !this.trends.hidden;

		this.trends.hidden = !this.shown || !history?.classes.some((cls) => cls.arrivals.some(Boolean));
		if (!history || this.trends.hidden || unchanged)
			return;
		if (!this.charts.length) {
			this.charts = TRENDS.map(([title]) => new Chart(title));
			this.trends.append(...this.charts.map((chart) => chart.element));
		}
		this.trends.classList.toggle("five", !trends.countsFlows(history));
		this.charts.forEach((chart, i) => chart.show(TRENDS[i][1](history)));
	}
}
