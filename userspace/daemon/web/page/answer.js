// SPDX-License-Identifier: GPL-2.0-or-later
// The answer to a what-if or a plan, beside today's prediction.
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

/** @typedef {import("./api.js").Answer} Answer */
/** @typedef {import("./api.js").SideClass} SideClass */

const COPIED_MS = 2000;

/** @param {SideClass} cls @returns {parts.State} */
function targetState({ targets }) {
	if (!targets.length)
		return ["idle", "No target"];
	if (targets.some(({ met }) => met === false))
		return ["bad", "Missed"];
	return targets.every(({ met }) => met) ? ["good", "Met"] : ["aside", "Not predicted"];
}

/** @param {Answer} answer @returns {parts.State} */
function whatIfHeadline({ changed }) {
	/** @param {parts.Tone} tone */
	const names = (tone) => changed.classes.filter((cls) => targetState(cls)[0] === tone)
		.map((cls) => cls.name).join(", ");

	if (names("bad"))
		return ["bad", `Targets would be missed by ${names("bad")}`];
	if (names("aside"))
		return ["aside", `The targets of ${names("aside")} cannot be judged`];
	return names("good") ? ["good", "Every target would be met"] : ["idle", "No targets to judge by"];
}

/** @param {Answer} answer @param {string} find @returns {parts.State} */
function planHeadline({ feasible, changed, load_factor }, find) {
	/** @type {Record<string, string>} */
	const found = {
		rate: `${format.rate(changed.rate_bps)} is the least rate that meets every target`,
		weights: "These weights meet every target",
		limits: "These are the least limits that meet every target",
		load: `Targets hold up to ${format.percent(load_factor)} of today's traffic`,
	};

	return feasible ? ["good", found[find]] :
		["bad", `No choice of ${find} meets every target; this is the nearest`];
}

/** @param {string} before @param {string} after */
function movement(before, after) {
	return before === after ? after : `${before} → ${after}`;
}

/** @param {SideClass} today @param {SideClass} changed @param {string} label */
function row(today, changed, label) {
	const before = targetState(today), after = targetState(changed);
	const keys = /** @type {const} */ (["prio", "weight", "limit"]);

	return [
		[h("strong", {}, changed.name), h("small", {}, keys.flatMap((key, i) => [
			i > 0 && " · ",
			h(today[key] === changed[key] ? "span" : "mark", { class: "whole" },
				`${key} ${movement(`${today[key] ?? "none"}`, `${changed[key] ?? "none"}`)}`),
		])), changed.backlogged && h("small", {}, "always backlogged: only throughput is predicted")],
		[parts.badge(after),
			before[1] !== after[1] && h("span", { class: "was" }, ` today: ${before[1].toLowerCase()}`),
			...changed.targets.map((target) =>
				h("small", { class: target.met === false && "missed" }, format.bound(target)))],
		...parts.HEADLINE_QUANTITIES.map((quantity) => [parts.pair(quantity,
			["predicted", "today", today.predicted], ["changed", label, changed.predicted])]),
	];
}

/** @param {string} text */
function command(text) {
	const pre = h("pre", { id: "command" }, text);
	const button = h("button", { id: "copy", type: "button", "aria-live": "polite" }, "Copy");

	button.addEventListener("click", async () => {
		getSelection()?.selectAllChildren(pre);
		// Browsers keep the clipboard API from pages that come over plain HTTP from another host.
		const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false) ||
			document.execCommand("copy");

		button.textContent = copied ? "Copied" : "Selected";
		setTimeout(() => button.textContent = "Copy", COPIED_MS);
	});
	return h("div", { class: "command" }, pre, button);
}

/**
 * Where the model already misjudges a class today, its word on a change needs a wider margin.
 * @param {import("./api.js").Side} today @param {import("./api.js").Class[]} measured
 */
function caution(today, measured) {
	/** @type {(cls: import("./api.js").Class, i: number) => boolean} */
	const overrated = (cls, i) => cls.targets.some(({ metric, bound, violated }) =>
		violated && (today.classes[i]?.predicted[metric] ?? Infinity) < bound);
	const names = measured.filter(overrated).map((cls) => cls.name).join(", ");

	return names && h("p", { class: "caution warn" }, parts.icon("warn"),
		`Measurement shows a target missed by ${names} that the model expects to be met today. `,
		"Plan for a tighter bound than you need.");
}

/**
 * @param {Answer} answer
 * @param {string} find what was planned, or "" for a what-if
 * @param {import("./api.js").Class[]} measured
 */
export function showAnswer(answer, find, measured) {
	const { today, changed, result, window } = answer, label = find ? "Planned" : "What if";
	const headings = parts.HEADLINE_QUANTITIES.map((quantity) => format.QUANTITIES[quantity].label);

	return [
		parts.tile(find ? "Plan" : "Prediction", find ? planHeadline(answer, find) : whatIfHeadline(answer),
			h("p", {}, `Rate ${movement(format.rate(today.rate_bps), format.rate(changed.rate_bps))}, `,
				`load ${movement(format.share(today.load), format.share(changed.load))}. `,
				answer.reason),
			h("p", {}, `These are long-run figures for the traffic of the ${format.span(window.duration, 2)} `,
				`up to ${format.clock(window.time)}. Leave a margin: traffic changes, and single intervals vary.`),
			caution(today, measured),
			answer.tc && [command(answer.tc),
				h("small", {}, "Run this as root to apply the settings. pwfqd never changes the qdisc.")]),
		h("section", { class: "card instance" },
			h("header", {}, h("h2", {}, "Beside today's prediction"),
				parts.pairKey(["predicted", "Today"], ["changed", label])),
			parts.table("Prediction beside today's", ["Class", "Target", ...headings],
				changed.classes.map((cls, i) => row(today.classes[i], cls, label))),
			h("p", { class: "notice" }, `Solved by ${result.method} (${result.accuracy}). `, result.note)),
	];
}
