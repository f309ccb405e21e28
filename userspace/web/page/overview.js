// SPDX-License-Identifier: GPL-2.0-or-later
// Every pwfq qdisc on the host, under two headlines: are targets met, and does the model agree.
import { getInstances } from "./api.js";
import { h, patch } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

/** @typedef {import("./api.js").Class} Class */
/** @typedef {import("./api.js").Instance} Instance */
/** @typedef {import("./api.js").Status} Status */
/** @typedef {{instance: Instance, cls: Class}} Member */

const FILTER_FROM_INSTANCES = 4;
const MAX_CARDS = 40;
const MAX_NAMED = 6;

/** @param {Class} cls */
const misses = (cls) => cls.targets.some((target) => target.violated);
/** @param {Class} cls */
const differs = (cls) => cls.verdict === "differs";
/** @param {number} n */
const classes = (n) => format.counted(n, "class", "classes");

/** @param {Member[]} members */
function named(members) {
	const links = members.slice(0, MAX_NAMED).map(({ instance, cls }) =>
		h("a", { href: parts.link("class", instance.id, cls.classid) },
			`${cls.name} on ${instance.device}`));

	return h("p", { class: "names" }, links,
		members.length > MAX_NAMED && h("span", {}, `and ${members.length - MAX_NAMED} more`));
}

/** @param {Member[]} members */
function targetsTile(members) {
	const judged = members.filter(({ cls }) => cls.targets.some((target) => target.intervals));
	const missing = members.filter(({ cls }) => misses(cls));

	if (missing.length)
		return parts.tile("Targets",
			["bad", `Missed by ${missing.length} of ${classes(judged.length)}`], named(missing));
	if (judged.length)
		return parts.tile("Targets", ["good", "All targets met"],
			h("p", {}, `${classes(judged.length)} judged on measured wait and loss.`));
	if (members.some(({ cls }) => cls.targets.length))
		return parts.tile("Targets", ["idle", "Not judged yet"],
			h("p", {}, "A target is judged after each interval that has traffic."));
	return parts.tile("Targets", ["idle", "No targets set"],
		h("p", {}, "Name classes and set targets with ", h("code", {}, "pwfqd --config"), "."));
}

/** @param {Member[]} members */
function modelTile(members) {
	const active = members.filter(({ cls }) => cls.arrivals);
	/** @param {import("./api.js").Verdict} verdict */
	const count = (verdict) => active.filter(({ cls }) => cls.verdict === verdict).length;
	const compared = count("agrees") + count("differs");
	const rest = [
		count("outside_model") && `${classes(count("outside_model"))} outside the model`,
		count("too_few_packets") && `${classes(count("too_few_packets"))} with too few packets`,
	].filter(Boolean).join(", ");

	if (count("differs"))
		return parts.tile("Model", ["warn", `Differs for ${count("differs")} of ${classes(compared)}`],
			named(active.filter(({ cls }) => differs(cls))));
	if (compared)
		return parts.tile("Model", ["good", `Agrees for ${rest || compared < 2 ? "" : "all "}${classes(compared)}`],
			h("p", {}, format.sentence(rest) || "The link behaves as queueing theory says it should."));
	return parts.tile("Model", ["idle", "Nothing to compare yet"],
		h("p", {}, format.sentence(rest) || "A comparison needs a full window with traffic."));
}

/** @param {import("./api.js").Target} target */
function targetLine(target) {
	const share = target.violations > 0 &&
		` · missed\u00a0${format.percent(Number(target.violation_share?.toPrecision(2)))}`;

	return h("small", {
		class: target.violated && "missed",
		title: `Missed in ${target.violations} of ${target.intervals} intervals of ${format.span(target.interval)}`,
	}, format.bound(target), share);
}

/** @param {Instance} instance @param {Class} cls */
function row(instance, cls) {
	const error = cls.verdict === "outside_model" ? "" :
		format.change(cls.predicted?.wait_mean, cls.measured?.wait_mean);

	return [
		[h("a", { href: parts.link("class", instance.id, cls.classid) }, cls.name),
			cls.name !== cls.classid && h("span", { class: "muted" }, ` ${cls.classid}`),
			h("small", {}, parts.settings(cls), cls.child && ` · ${cls.child}`)],
		[parts.badge(parts.targetState(cls.targets)), ...cls.targets.map(targetLine)],
		[h("span", { title: cls.verdict_reason }, parts.badge(parts.verdictState(cls))),
			error && h("small", {}, `${error} on mean wait`)],
		...parts.HEADLINE_QUANTITIES.map((quantity) => [parts.pair(quantity,
			["measured", "measured", cls.measured], ["predicted", "predicted", cls.predicted])]),
	];
}

/** @param {number | null | undefined} load */
function loadMeter(load) {
	return load != null && h("p", { class: "load" },
		"Load", parts.bar(load, load >= 1 ? "track bad" : "track"),
		h("strong", {}, format.percent(Math.round(load * 100) / 100)),
		load >= 1 && parts.badge(["bad", "Overloaded"]));
}

/** @param {Instance} instance @param {Status} status */
function notice(instance, status) {
	if (instance.state === "starting")
		return h("p", { class: "notice" }, h("strong", {}, "Measuring. "),
			`The first comparison comes after one window of ${format.span(status.interval)}.`);
	if (instance.state === "no_traffic")
		return h("p", { class: "notice" }, h("strong", {}, "No traffic. "),
			"No packet reached this qdisc in the latest window.");
	return !instance.window?.method && instance.window?.note &&
		h("p", { class: "notice" }, h("strong", {}, "No prediction. "),
			format.sentence(instance.window.note));
}

/** @param {Instance} instance @param {Status} status */
function card(instance, status) {
	const place = instance.parent === "root" ? "root" : `under ${instance.parent}`;
	const headings = parts.HEADLINE_QUANTITIES.map((quantity) => format.QUANTITIES[quantity].label);

	return h("section", { class: "card instance" },
		h("header", {},
			h("h2", {}, instance.device),
			h("p", { class: "muted" }, `${parts.linkRate(instance)} · ${instance.handle} ${place}`),
			loadMeter(instance.window?.load),
			h("a", { class: "button", href: parts.link("whatif", instance.id) }, "What if and plan")),
		notice(instance, status),
		parts.table(`Classes on ${instance.device}`, ["Class", "Target", "Model", ...headings],
			instance.classes.map((cls) => row(instance, cls))),
		parts.pairKey(["measured", "Measured"], ["predicted", "Predicted"]));
}

/** @param {Status} status */
function noQdisc(status) {
	if (status.source === "ended")
		return parts.empty("No qdisc in this recording",
			h("p", {}, "Its last snapshot holds no pwfq qdisc."));
	return parts.empty("No qdisc yet",
		h("p", {}, status.missing.length ? `There is no pwfq qdisc on ${status.missing.join(", ")}.` :
			"No pwfq qdisc has been seen.", " Add one, and it will show here by itself:"),
		h("pre", {}, "tc qdisc add dev DEVICE root handle 1: pwfq rate 100mbit"),
		h("p", {}, "If tc refuses, ", h("code", {}, "pwfq doctor"), " says why."));
}

/** @returns {parts.View} */
export function overview() {
	const search = h("input", { type: "search", placeholder: "Device or class", "aria-label": "Filter by device or class" });
	const troubled = h("input", { type: "checkbox" });
	const filters = h("div", { class: "filters", hidden: true },
		search, h("label", {}, troubled, "Only where a target is missed or the model differs"));
	const tiles = h("div", { class: "tiles" }), cards = h("div", { class: "stack" });
	/** @type {Awaited<ReturnType<getInstances>>} */
	let latest;

	/** @param {Instance} instance */
	function wanted(instance) {
		const names = [instance.device, ...instance.classes.map((cls) => cls.name)];

		return filters.hidden ||
			(names.some((name) => name.toLowerCase().includes(search.value.trim().toLowerCase())) &&
			(!troubled.checked || instance.classes.some((cls) => misses(cls) || differs(cls))));
	}

	function show() {
		const { status, instances } = latest;
		const members = instances.flatMap((instance) => instance.classes.map((cls) => ({ instance, cls })));

		filters.hidden = instances.length < FILTER_FROM_INSTANCES;
		patch(tiles, instances.length > 0 && [targetsTile(members), modelTile(members)]);
		if (!instances.length)
			return patch(cards, noQdisc(status));
		const chosen = instances.filter(wanted);

		patch(cards, chosen.slice(0, MAX_CARDS).map((instance) => card(instance, status)),
			!chosen.length && parts.empty("No qdisc matches the filter"),
			chosen.length > MAX_CARDS && h("p", { class: "notice" },
				`Showing ${MAX_CARDS} of ${chosen.length} qdiscs. Use the filter to reach the others.`),
			status.missing.length > 0 && h("p", { class: "notice" },
				h("strong", {}, "No qdisc yet "), `on ${status.missing.join(", ")}.`));
	}

	filters.addEventListener("input", show);
	return {
		element: h("div", { class: "stack" }, h("h1", { class: "unseen" }, "Overview"), tiles, filters, cards),
		trail: () => [],
		async refresh() {
			latest = await getInstances();
			show();
			return latest.status;
		},
	};
}
