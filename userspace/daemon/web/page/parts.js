// SPDX-License-Identifier: GPL-2.0-or-later
// Pieces that several views share. A state always has a shape and a word, besides its colour.
import { h, svg } from "./dom.js";
import * as format from "./format.js";

/** @typedef {import("./api.js").Class} Class */
/** @typedef {import("./api.js").Instance} Instance */
/** @typedef {import("./dom.js").Child} Child */
/** @typedef {"good" | "bad" | "warn" | "idle" | "aside"} Tone */
/** @typedef {[Tone, string]} State */

/**
 * One screen. `refresh` fetches and shows the latest figures, and throws if the daemon is silent.
 * @typedef {{
 *	element: HTMLElement, trail: () => string[],
 *	refresh: () => Promise<import("./api.js").Status>, close?: () => void,
 * }} View
 */

const RING = "M8 1.5a6.5 6.5 0 1 0 0 13a6.5 6.5 0 1 0 0-13";
const ICONS = {
	good: "M3 8.5l3.3 3.3L13 4.5",
	bad: "M4 4l8 8M12 4l-8 8",
	warn: "M8 2l6.5 11.5h-13zM8 6.7v2.6M8 11.4v.1",
	idle: "M4 8h8",
	aside: `${RING}M3.6 12.4l8.8-8.8`,
	closed: "M6 3.5L10.5 8L6 12.5",
	earlier: "M10 3.5L5.5 8L10 12.5",
	open: "M3.5 6L8 10.5L12.5 6",
	theme: `${RING}M8 1.5v13M10 2.5v11M12 3.5v9`,
};

/** @type {Record<import("./api.js").Verdict, State>} */
const VERDICTS = {
	agrees: ["good", "Agrees"],
	differs: ["warn", "Differs"],
	too_few_packets: ["idle", "Too few packets"],
	outside_model: ["aside", "Outside the model"],
};

/** @type {Record<import("./api.js").Trust, State>} */
export const TRUST = {
	trusted: ["good", "What-ifs can be trusted"],
	rough: ["warn", "What-ifs are rough"],
	senders_unknown: ["warn", "The senders are unknown"],
	no_traffic: ["idle", "No traffic to go by"],
};

const COPIED_MS = 2000;
/** Of a target's recent intervals. From this share missed, meeting the latest one is luck. */
const MOSTLY = 0.5;

/** @type {import("./api.js").Quantity[]} */
export const HEADLINE_QUANTITIES = ["wait_mean", "wait_p99", "loss", "throughput_bps"];

/** @param {import("./api.js").Target} target */
export const recentMisses = ({ recent }) => recent.replaceAll("0", "").length;
/** @param {Class} cls */
export const misses = (cls) => targetState(cls.targets)[0] === "bad";
/** @param {Class} cls */
export const missedLately = (cls) => cls.targets.some((target) => target.missed_lately);
/** @param {Class} cls */
export const differs = (cls) => cls.verdict === "differs";

/** @param {keyof ICONS} name */
export function icon(name) {
	return svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" },
		svg("path", { d: ICONS[name] }));
}

/** @param {State} state */
export function badge([tone, word]) {
	return h("span", { class: `badge ${tone}` }, icon(tone), word);
}

/** @param {Class} cls @returns {State} */
export function verdictState(cls) {
	if (!cls.verdict)
		return ["idle", "Measuring"];
	return cls.arrivals ? VERDICTS[cls.verdict] : ["idle", "No traffic"];
}

/** @param {import("./api.js").Target[]} targets @returns {State} */
export function targetState(targets) {
	if (!targets.length)
		return ["idle", "No target"];
	if (targets.some((target) => target.violated))
		return ["bad", "Missed"];
	if (targets.some((target) => recentMisses(target) > MOSTLY * target.recent.length))
		return ["bad", "Mostly missed"];
	if (targets.some((target) => target.missed_lately))
		return ["warn", "Missed lately"];
	if (targets.some((target) => target.violations))
		return ["good", "Met now"];
	return targets.some((target) => target.intervals) ? ["good", "Met"] : ["idle", "Not judged yet"];
}

/**
 * A bar that repeats a figure printed beside it.
 * @param {number} share of its full length @param {string} kind
 */
export function bar(share, kind) {
	const percent = share > 0.002 ? Math.min(Math.max(share * 100, 1.5), 100) : 0;

	return svg("svg", { class: `bar ${kind}`, "aria-hidden": "true" },
		svg("rect", { width: `${percent.toFixed(1)}%`, height: "100%", rx: 1 }));
}

/**
 * A target's recent intervals, oldest first. One that was missed stands taller.
 * @param {import("./api.js").Target} target
 */
export function strip({ recent }) {
	return svg("svg", { class: "strip", width: 3 * recent.length, height: 10, "aria-hidden": "true" },
		Array.from(recent, (missed, i) => svg("rect", missed === "1" ?
			{ class: "bad", x: 3 * i, width: 2, height: 10 } : { class: "good", x: 3 * i, y: 6, width: 2, height: 4 })));
}

/**
 * A headline that can be read from across the room.
 * @param {string} topic @param {State} state @param {(Child | Child[])[]} details
 */
export function tile(topic, [tone, headline], ...details) {
	return h("section", { class: `card tile ${tone}` },
		h("span", { class: "emblem" }, icon(tone)),
		h("div", {}, h("h2", {}, topic), h("p", { class: "headline" }, headline), ...details));
}

/**
 * What stands in for figures when there are none.
 * @param {string} title @param {Child[]} body
 */
export function empty(title, ...body) {
	return h("section", { class: "card empty" }, h("h2", {}, title), body);
}

/** @param {string} lead @param {string} text */
export function notice(lead, text) {
	return h("p", { class: "notice" }, h("strong", {}, lead), ` ${text}`);
}

/** @param {string} what */
export function gone(what) {
	return empty(`There is no ${what}`,
		h("p", {}, "It may have been removed or replaced. It will show here if it comes back."),
		h("a", { class: "button", href: "#/" }, "Back to the overview"));
}

/**
 * A table whose cells carry their headings, for the stacked layout on a phone.
 * @param {string} label @param {string[]} headings @param {Child[][][]} rows
 */
export function table(label, headings, rows) {
	return h("table", { class: "classes", "aria-label": label },
		h("thead", {}, h("tr", {}, headings.map((text) => h("th", { scope: "col" }, text)))),
		h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell, i) => i ?
			h("td", { "data-label": headings[i] }, cell) : h("th", { scope: "row" }, cell))))));
}

/**
 * Two figures of one quantity, one above the other, with bars on a common scale.
 * @param {import("./api.js").Quantity} quantity
 * @param {[string, string, import("./api.js").Figures | undefined, import("./api.js").Prediction?][]} sides
 * kind, name, figures and, if those are predicted, how sure they are
 */
export function pair(quantity, ...sides) {
	const values = sides.map(([, , figures]) => figures?.[quantity]);
	// A loss that is all but zero would otherwise fill its bar.
	const most = Math.max(quantity === "loss" ? 1e-3 : 0, ...values.map((value) => value ?? 0));
	const band = format.band(sides[sides.length - 1][3] ?? {}, quantity);

	return h("div", { class: `pair ${quantity}` }, sides.flatMap(([kind, name, figures, prediction], i) => [
		h("span", { class: `value ${kind}` }, h("span", { class: "unseen" }, `${name} `),
			format.predicted(prediction ?? { predicted: figures }, quantity)),
		bar((values[i] ?? 0) / most, kind),
	]), band && quantity !== "throughput_bps" &&
		h("small", { class: "band", title: "About nine true values in ten lie in this band" }, band));
}

/**
 * The key to pair().
 * @param {[string, string][]} sides kind and name
 */
export function pairKey(...sides) {
	return h("p", { class: "key", "aria-hidden": "true" },
		sides.map(([kind, name]) => h("span", {}, bar(1, kind), name)));
}

/** @param {string} view @param {string[]} names */
export function link(view, ...names) {
	return `#/${[view, ...names.map(encodeURIComponent)].join("/")}`;
}

/** @param {Instance} instance */
export const deviceName = ({ router, device }) => router ? `${router}/${device}` : device;

/** @param {Instance} instance */
export function linkRate({ link: { rate_bps }, window }) {
	if (window?.rate_moving)
		return `${format.rate(window.rate_low_bps)} to ${format.rate(window.rate_high_bps)}`;
	if (rate_bps)
		return format.rate(rate_bps);
	return window?.rate_bps ? `unshaped, about ${format.rate(window.rate_bps)}` : "unshaped";
}

/** @param {Class} cls */
export function settings(cls) {
	return `prio\u00a0${cls.prio} · weight\u00a0${cls.weight} · limit\u00a0${cls.limit ?? "none"}` +
		(cls.ceil_bps ? ` · ceil\u00a0${format.rate(cls.ceil_bps)}` : "");
}

/** @param {Instance} instance */
export function howToApply({ router }) {
	return `Run this as root${router ? ` on ${router}` : ""}. pwfqd never changes the qdisc.`;
}

/**
 * A line to copy. Its button is served by copyCommand(), so that it outlives a patch().
 * @param {string} text
 */
export function command(text) {
	return h("div", { class: "command" }, h("pre", {}, text), h("button", { type: "button", "aria-live": "polite" }, "Copy"));
}

/** @param {MouseEvent} event */
export async function copyCommand({ target }) {
	const button = target instanceof Element && target.closest(".command button"), pre = button && button.previousSibling;

	if (!button || !pre)
		return;
	getSelection()?.selectAllChildren(pre);
	// Browsers keep the clipboard API from pages that come over plain HTTP from another host.
	const copied = await navigator.clipboard?.writeText(pre.textContent ?? "").then(() => true, () => false) ||
		document.execCommand("copy");

	button.textContent = copied ? "Copied" : "Selected";
	setTimeout(() => button.textContent = "Copy", COPIED_MS);
}
