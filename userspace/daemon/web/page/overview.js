// SPDX-License-Identifier: GPL-2.0-or-later
// Every pwfq qdisc on the host, under two headlines: are targets met, and does the model agree.
import { getInstances } from "./api.js";
import { h, patch } from "./dom.js";
import { eventLog } from "./events.js";
import * as format from "./format.js";
import { Card } from "./instance.js";
import * as parts from "./parts.js";
import { differs, missedLately, misses } from "./parts.js";
import { rangePicker } from "./range.js";

/** @typedef {import("./api.js").Instance} Instance */
/** @typedef {import("./api.js").Status} Status */
/** @typedef {{instance: Instance, cls: import("./api.js").Class}} Member */

/** With more qdiscs than this there is a filter, and cards start folded. */
const FEW_INSTANCES = 4;
const MAX_NAMED = 6;

/** @param {number} n */
const classes = (n) => format.counted(n, "class", "classes");

/** @param {Member[]} members @param {string} [lead] */
function named(members, lead) {
	const links = members.slice(0, MAX_NAMED).map(({ instance, cls }) =>
		h("a", { href: parts.link("class", instance.id, cls.classid) },
			`${cls.name} on ${parts.deviceName(instance)}`));

	return h("p", { class: "names" }, lead, links,
		members.length > MAX_NAMED && h("span", {}, `and ${members.length - MAX_NAMED} more`));
}

/** @param {Member[]} members */
function targetsTile(members) {
	const judged = members.filter(({ cls }) => cls.targets.some((target) => target.intervals));
	const missing = members.filter(({ cls }) => misses(cls));
	const lately = members.filter(({ cls }) => missedLately(cls) && !misses(cls));
	const earlier = members.filter(({ cls }) => cls.targets.some((target) => target.violations));

	if (missing.length)
		return parts.tile("Targets",
			["bad", `Missed by ${missing.length} of ${classes(judged.length)}`], named(missing),
			lately.length > 0 && named(lately, "Missed lately:"));
	if (lately.length)
		return parts.tile("Targets",
			["warn", `Missed lately by ${lately.length} of ${classes(judged.length)}`], named(lately));
	if (earlier.length)
		return parts.tile("Targets", ["good", "All targets met now"], named(earlier, "Missed earlier:"));
	if (judged.length)
		return parts.tile("Targets", ["good", "All targets met"],
			h("p", {}, `${classes(judged.length)} judged on measured wait and loss.`));
	if (members.some(({ cls }) => cls.targets.length))
		return parts.tile("Targets", ["idle", "Not judged yet"],
			h("p", {}, "A target is judged after each interval that has traffic."));
	return parts.tile("Targets", ["idle", "No targets set"],
		h("p", {}, "Set them in pwfq-setup's file, or in ", h("code", {}, "/etc/pwfqd.conf"), "."));
}

/** @param {Member[]} members */
function modelTile(members) {
	const active = members.filter(({ cls }) => cls.arrivals);
	/** @param {import("./api.js").Verdict} verdict */
	const count = (verdict) => active.filter(({ cls }) => cls.verdict === verdict).length;
	const faulty = [...new Set(members.map(({ instance }) => instance))]
		.filter(({ window }) => window?.link.state === "faulty").map(parts.deviceName);
	const compared = count("agrees") + count("differs");
	const rest = [
		count("outside_model") && `${classes(count("outside_model"))} outside the model`,
		count("too_few_packets") && `${classes(count("too_few_packets"))} with too few packets`,
	].filter(Boolean).join(", ");

	if (count("differs"))
		return parts.tile("Model", ["warn", `Differs for ${count("differs")} of ${classes(compared)}`],
			named(active.filter(({ cls }) => differs(cls))));
	if (faulty.length)
		return parts.tile("Model", ["warn", "A link does not do what its settings say"], h("p", {}, faulty.join(", ")));
	if (compared)
		return parts.tile("Model", ["good", `Agrees for ${rest || compared < 2 ? "" : "all "}${classes(compared)}`],
			h("p", {}, format.sentence(rest) || "Measured wait and loss are as predicted, within their uncertainty."));
	return parts.tile("Model", ["idle", "Nothing to compare yet"],
		h("p", {}, format.sentence(rest) || "A comparison needs a full window with traffic."));
}

/** @param {Status} status @param {boolean} anyQdisc */
function alarms(status, anyQdisc) {
	return [
		...status.routers.filter((router) => !router.connected).map(({ name, time, error }) =>
			parts.notice(`${name} is not connected.`, format.sentence(error ?? "pwfqd is calling it") +
				(time === null ? "" : ` Its last snapshot is from ${format.moment(time)}.`))),
		anyQdisc && status.missing.length > 0 && parts.notice("No qdisc", `on ${status.missing.join(", ")}.`),
		status.store.failing && parts.notice("The history cannot be written.", "The event log says why."),
	];
}

/** @param {Status} status */
function noQdisc(status) {
	if (status.source === "ended")
		return parts.empty("No qdisc in this recording",
			h("p", {}, "Its last snapshot holds no pwfq qdisc."));
	return parts.empty("No qdisc yet",
		h("p", {}, status.missing.length ? `There is no pwfq qdisc on ${status.missing.join(", ")}.` :
			"No pwfq qdisc has been seen.", " Add one, and it will show here by itself:"),
		h("pre", {}, "tc qdisc add dev DEVICE root handle 1: pwfq rate 20mbit sqm"),
		h("p", {}, "If tc refuses, ", h("code", {}, "pwfq doctor"), " says why."));
}

/** @returns {parts.View} */
export function overview() {
	const search = h("input", { type: "search", placeholder: "Device or class", "aria-label": "Filter by device or class" });
	const troubled = h("input", { type: "checkbox" });
	const filters = h("div", { class: "filters", hidden: true },
		search, h("label", {}, troubled, "Only where a target is missed or the model differs"));
	const tiles = h("div", { class: "tiles" }), list = h("div", { class: "stack cards" });
	const above = h("div", { class: "stack alarms" }), below = h("div", { class: "stack" });
	const picker = rangePicker(), log = eventLog();
	/** @type {Map<string, Card>} */
	let cards = new Map();
	/** @type {Map<string, boolean>} The cards that the reader has opened or folded. */
	const opened = new Map();
	/** @type {Awaited<ReturnType<getInstances>>} */
	let latest;

	/** @param {Instance} instance */
	function wanted(instance) {
		const names = [parts.deviceName(instance), ...instance.classes.map((cls) => cls.name)];

		return filters.hidden ||
			(names.some((name) => name.toLowerCase().includes(search.value.trim().toLowerCase())) &&
			(!troubled.checked || instance.classes.some((cls) => misses(cls) || missedLately(cls) || differs(cls))));
	}

	function show() {
		const { status, instances } = latest;
		const members = instances.flatMap((instance) => instance.classes.map((cls) => ({ instance, cls })));

		filters.hidden = instances.length <= FEW_INSTANCES;
		patch(tiles, instances.length > 0 && [targetsTile(members), modelTile(members)]);
		const chosen = instances.filter(wanted);
		// Where another qdisc has figures to show, an idle one's empty table would only be in the way.
		const anyActive = chosen.some(({ state }) => state === "active");

		picker.show(status.time);
		cards = new Map(chosen.map(({ id }) => [id, cards.get(id) ?? new Card(id)]));
		for (const instance of chosen)
			cards.get(instance.id)?.show(instance, status, opened.get(instance.id) ??
				(chosen.length <= FEW_INSTANCES && !(anyActive && instance.state === "no_traffic")));
		const elements = Array.from(cards.values(), (card) => card.element);

		// Moving an element would take the focus from it.
		if (elements.length !== list.children.length || elements.some((element, i) => element !== list.children[i]))
			list.replaceChildren(...elements);
		patch(above, alarms(status, instances.length > 0));
		patch(below, !chosen.length && (instances.length ? parts.empty("No qdisc matches the filter") : noQdisc(status)));
	}

	/** One at a time, since the daemon keeps only a few queries waiting. */
	async function plot() {
		for (const card of cards.values())
			await card.plot();
	}

	/** The next refresh tells of a lost connection. */
	function showNow() {
		show();
		plot().catch(() => {});
	}

	filters.addEventListener("input", showNow);
	list.addEventListener("click", ({ target }) => {
		const fold = target instanceof Element && target.closest("button.fold");

		if (fold instanceof HTMLButtonElement) {
			opened.set(fold.value, fold.getAttribute("aria-expanded") === "false");
			showNow();
		}
	});
	return {
		element: h("div", { class: "stack" }, h("h1", { class: "unseen" }, "Overview"),
			above, tiles, picker.element, filters, list, below, log.element),
		trail: () => [],
		async refresh() {
			latest = await getInstances();
			show();
			await plot();
			await log.refresh(Date.now());
			return latest.status;
		},
	};
}
