// SPDX-License-Identifier: GPL-2.0-or-later
// The card of one qdisc in the overview: its load, and a row for each class.
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

/** @typedef {import("./api.js").Class} Class */
/** @typedef {import("./api.js").Instance} Instance */
/** @typedef {import("./api.js").Status} Status */

/** @param {import("./api.js").Target} target @param {Status} status */
function targetLine(target, status) {
	return h("small", { class: target.violated && "missed" }, format.bound(target),
		target.interval !== status.interval && ` per\u00a0${format.span(target.interval)}`,
		target.violations > 0 && h("span", { class: "record" },
			`missed in ${format.share(target.violation_share)} of intervals`));
}

/** @param {Instance} instance @param {Class} cls @param {Status} status */
function row(instance, cls, status) {
	const error = (cls.verdict === "agrees" || cls.verdict === "differs") &&
		format.change(cls.predicted?.wait_mean, cls.measured?.wait_mean);

	return [
		[h("a", { href: parts.link("class", instance.id, cls.classid) }, cls.name),
			cls.name !== cls.classid && h("span", { class: "muted" }, ` ${cls.classid}`),
			h("small", {}, parts.settings(cls)), cls.child && h("small", {}, `child ${cls.child}`)],
		[parts.badge(parts.targetState(cls.targets)),
			...cls.targets.map((target) => targetLine(target, status))],
		[h("span", { title: cls.verdict_reason }, parts.badge(parts.verdictState(cls))),
			error && h("small", {}, `mean wait ${error}`)],
		...parts.HEADLINE_QUANTITIES.map((quantity) => [parts.pair(quantity,
			["measured", "measured", cls.measured], ["predicted", "predicted", cls.predicted])]),
	];
}

/**
 * A download fills any link, so that is no overload.
 * @param {Instance} instance
 */
function loadMeter({ window, classes }) {
	const load = window?.load, filled = classes.some(({ model }) => model === "backlogged");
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
function summary({ classes, state }) {
	const [missing, differing] = [parts.misses, parts.differs].map((is) => classes.filter(is).length);
	const [tone, word] = parts.targetState(classes.flatMap((cls) => cls.targets));

	if (state !== "active")
		return [parts.badge(["idle", state === "starting" ? "Measuring" : "No traffic"])];
	return [
		parts.badge([tone, missing ? `Missed by ${missing}` : word]),
		parts.badge(differing ? ["warn", `Differs for ${differing}`] :
			classes.some((cls) => cls.verdict === "agrees") ? ["good", "Agrees"] : ["idle", "Not compared"]),
	];
}

/**
 * The heading is a button whose value is the instance's id, for the overview to fold it by.
 * @param {Instance} instance @param {Status} status @param {boolean} open
 */
export function card(instance, status, open) {
	const place = instance.parent === "root" ? `root qdisc ${instance.handle}` :
		`qdisc ${instance.handle} under ${instance.parent}`;
	const headings = parts.HEADLINE_QUANTITIES.map((quantity) => format.QUANTITIES[quantity].label);

	return h("section", { class: `card instance ${open ? "open" : "folded"}` },
		h("header", {},
			h("h2", {}, h("button", { class: "fold", value: instance.id, "aria-expanded": `${open}` },
				parts.icon(open ? "open" : "closed"), instance.device)),
			h("p", { class: "muted" }, `${parts.linkRate(instance)} · ${place}`),
			loadMeter(instance),
			h("div", { class: "actions" }, !open ? summary(instance) : [
				parts.pairKey(["measured", "Measured"], ["predicted", "Predicted"]),
				h("a", { class: "button", href: parts.link("whatif", instance.id) }, "What if and plan"),
			])),
		open && notice(instance, status),
		open && parts.table(`Classes on ${instance.device}`, ["Class", "Target", "Model", ...headings],
			instance.classes.map((cls) => row(instance, cls, status))));
}
