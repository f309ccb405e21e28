// SPDX-License-Identifier: GPL-2.0-or-later
// The answer to a what-if or a plan, beside today's prediction.
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";
import { basis, periodDetails, trustNote } from "./period.js";

/** @typedef {import("./api.js").Answer} Answer */
/** @typedef {import("./api.js").SideClass} SideClass */

/** @param {Answer} answer */
const howOften = ({ period }) => period ? ` in ${format.percent(period.share_wanted)} of intervals` : " in the latest window";

/** @param {SideClass} cls @returns {parts.State} */
function targetState({ targets }) {
	if (!targets.length)
		return ["idle", "No target"];
	if (targets.some(({ met }) => met === false))
		return ["bad", "Missed"];
	return targets.every(({ met }) => met) ? ["good", "Met"] : ["aside", "Not predicted"];
}

/** @param {Answer} answer @returns {parts.State} */
function whatIfHeadline(answer) {
	const { changed } = answer;
	/** @param {parts.Tone} tone */
	const names = (tone) => changed.classes.filter((cls) => targetState(cls)[0] === tone)
		.map((cls) => cls.name).join(", ");

	if (names("bad"))
		return ["bad", `Targets would be missed by ${names("bad")}`];
	if (names("aside"))
		return ["aside", `The targets of ${names("aside")} cannot be judged`];
	return names("good") ? ["good", `Every target would be met${howOften(answer)}`] : ["idle", "No targets to judge by"];
}

/** @param {Answer} answer @param {string} find @returns {parts.State} */
function planHeadline(answer, find) {
	const { feasible, held, changed, load_factor, period } = answer;
	/** @type {Record<string, string>} */
	const found = {
		rate: `${format.rate(changed.rate_bps)} is the least rate that meets every target`,
		weights: "These weights meet every target",
		limits: "These are the least limits that meet every target",
		load: `Up to ${format.percent(load_factor)} of today's traffic meets every target`,
	};

	if (held)
		return ["warn", "No cut is advised while a target is being missed"];
	if (!feasible)
		return ["bad", `No choice of ${find} meets every target${howOften(answer)}; this is the nearest`];
	// One window says little of the next, so a plan from it is never shown as settled.
	return [period ? "good" : "aside", found[find] + howOften(answer)];
}

/** @param {string} before @param {string} after */
function movement(before, after) {
	return before === after ? after : `${before} → ${after}`;
}

/** @type {(cls: SideClass) => Record<string, string>} */
const settings = (cls) => ({
	prio: `${cls.prio}`, weight: `${cls.weight}`, limit: `${cls.limit ?? "none"}`,
	ceil: cls.ceil_bps ? format.rate(cls.ceil_bps) : "none",
});

/** @param {SideClass} today @param {SideClass} changed @param {number | null} windowSeconds */
function targetLines(today, changed, windowSeconds) {
	/** @param {number | null | undefined} share Rounded down, so that a miss never reads as 95%. */
	const met = (share) => format.percent(share && Math.floor(share * 1000 + 1e-6) / 1000);

	return changed.targets.map((target, i) =>
		h("small", { class: target.met === false && "missed" }, format.boundPer(target, windowSeconds),
			target.share_met !== null && h("span", { class: "share" },
				` · met in ${movement(met(today.targets[i]?.share_met ?? target.share_met), met(target.share_met))}`)));
}

/**
 * @param {SideClass} today @param {SideClass} changed @param {string} label
 * @param {import("./api.js").Quantity[]} quantities @param {number | null} windowSeconds
 */
function row(today, changed, label, quantities, windowSeconds) {
	const before = targetState(today), after = targetState(changed);
	const old = settings(today), fresh = settings(changed);
	const keys = Object.keys(fresh).filter((key) => key !== "ceil" || today.ceil_bps || changed.ceil_bps);

	return [
		[h("strong", {}, changed.name), h("small", {}, keys.flatMap((key, i) => [
			i > 0 && " · ",
			h(old[key] === fresh[key] ? "span" : "mark", { class: "whole" }, `${key} ${movement(old[key], fresh[key])}`),
		])), parts.TRUST[changed.whatif.trust][0] === "warn" &&
			h("small", { class: "record", title: changed.whatif.reason }, parts.TRUST[changed.whatif.trust][1])],
		[parts.badge(after),
			before[1] !== after[1] && h("span", { class: "was" }, ` today: ${before[1].toLowerCase()}`),
			...targetLines(today, changed, windowSeconds)],
		...quantities.map((quantity) => [parts.pair(quantity,
			["predicted", "today", today.predicted, today], ["changed", label, changed.predicted, changed])]),
	];
}

/**
 * Where the model already misjudges a class today, its word on a change needs a wider margin.
 * @param {import("./api.js").Side} today @param {import("./api.js").Class[]} measured
 */
function caution(today, measured) {
	/** @type {(cls: import("./api.js").Class, i: number) => boolean} */
	const overrated = (cls, i) => cls.targets.some(({ metric, bound, violated }) => violated &&
		today.classes[i]?.targets.some((target) => target.metric === metric && target.bound === bound && target.met));
	const names = measured.filter(overrated).map((cls) => cls.name).join(", ");

	return names && h("p", { class: "caution warn" }, parts.icon("warn"),
		`Measurement shows a target missed by ${names} that the model expects to be met today. `,
		"Plan for a tighter bound than you need.");
}

/**
 * @param {Answer} answer
 * @param {string} find what was planned, or "" for a what-if
 * @param {import("./api.js").Instance} instance @param {import("./api.js").Status} status
 */
export function showAnswer(answer, find, instance, status) {
	const { today, changed, result } = answer, label = find ? "Planned" : "What if";
	const [tone, headline] = find ? planHeadline(answer, find) : whatIfHeadline(answer);
	const warning = caution(today, instance.classes);
	const doubtful = warning || parts.TRUST[answer.trust.trust][0] === "warn";
	const quantities = [...parts.HEADLINE_QUANTITIES];
	/** @param {boolean} on */
	const onOff = (on) => on ? "on" : "off";

	if (changed.classes.some((cls) => cls.predicted.completion_mean))
		quantities.push("completion_mean");
	return [
		parts.tile(find ? "Plan" : "What if", [tone === "good" && doubtful ? "warn" : tone, headline],
			h("p", {}, `Rate ${movement(format.rate(today.rate_bps), format.rate(changed.rate_bps))}, `,
				today.sqm !== changed.sqm && `sqm ${movement(onOff(today.sqm), onOff(changed.sqm))}, `,
				`load ${movement(format.share(today.load), format.share(changed.load))}. `,
				answer.reason),
			h("p", {}, basis(answer), !answer.period && answer.checked && ` ${format.sentence(answer.checked)}`),
			trustNote(answer), warning,
			answer.tc && [parts.command(answer.tc), h("small", {}, parts.howToApply(instance))]),
		periodDetails(answer) ?? "",
		h("section", { class: "card instance" },
			h("header", {}, h("h2", {}, "Beside today's settings"),
				parts.pairKey(["predicted", "Today"], ["changed", label])),
			parts.table("Prediction beside today's",
				["Class", "Target", ...quantities.map((quantity) => format.QUANTITIES[quantity].label)],
				changed.classes.map((cls, i) => row(today.classes[i], cls, label, quantities, status.interval))),
			h("p", { class: "notice" }, result.accuracy === "simulation" ? "Simulated. " :
				`Solved by ${result.method} (${result.accuracy}). `, format.sentence(result.note))),
	];
}
