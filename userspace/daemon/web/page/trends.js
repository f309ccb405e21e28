// SPDX-License-Identifier: GPL-2.0-or-later
// Charts over time of a whole qdisc, or of one class, from the store's history.
import * as format from "./format.js";
import { zoom } from "./range.js";
import { clock, linear, logarithmic } from "./scale.js";

/** @typedef {import("./api.js").ClassHistory} ClassHistory */
/** @typedef {import("./api.js").History} History */
/** @typedef {import("./chart.js").Plot} Plot */
/** @typedef {import("./chart.js").Point} Point */

const COLOURS = 8;
/** Shorter waits are drawn at this height, or they would stretch a logarithmic axis. */
const LEAST_WAIT_S = 1e-5;
/** A break between two points that is longer than this share of either shows as a gap. */
const GAP_SHARE = 1.5;
const SECONDS_SHOWN_BELOW_S = 180;
/** A logarithmic axis reaches this factor past the values, to keep them off its edges. */
const HEADROOM = 1.4;

/** The causes of drops, in a fixed order so that each keeps its colour. */
export const DROP_CAUSES = {
	limit: "Class limit", aqm: "CoDel", shared: "Shared limit", pushout: "Pushed out", blimit: "Byte limit",
	memlimit: "Memory limit", child: "Child qdisc", flush: "Flushed", gso: "Failed split",
};

/** @param {number} index */
export const colour = (index) => `colour${index % COLOURS}`;

/** @param {string} classid */
export const classColour = (classid) => colour(parseInt(classid.split(":")[1], 16) - 1);

/**
 * One point for each time of `history`, and an unknown one wherever nothing was watched.
 * @param {History} history @param {ClassHistory} cls
 * @param {(i: number) => Omit<Point, "x">} pointAt with the index among those of `cls`
 * @returns {Point[]}
 */
export function overTime(history, cls, pointAt) {
	const lead = history.classes[0], own = new Map(cls.time.map((time, i) => [time, i]));

	return lead.time.flatMap((time, k) => {
		const i = own.get(time), from = lead.from[k];
		const point = { x: (from + time) / 2, ...i === undefined ? { y: null } : pointAt(i) };
		const broken = k > 0 && from - lead.time[k - 1] > GAP_SHARE * Math.max(history.step ?? 0, time - from);

		return broken ? [{ x: (lead.time[k - 1] + from) / 2, y: null }, point] : [point];
	});
}

/**
 * What all charts over time have in common.
 * @param {History} history
 * @returns {Pick<Plot, "x" | "at" | "select" | "empty">}
 */
export function timeFrame({ from, until }) {
	return {
		x: {
			scale: clock, format: (until ?? 0) - (from ?? 0) < SECONDS_SHOWN_BELOW_S ? format.clock : format.tick,
			least: from ?? 0, most: until ?? 1,
		},
		at: format.moment,
		select: zoom,
		empty: "Nothing was measured in this time.",
	};
}

/** @param {History} history @param {(cls: ClassHistory, i: number) => number | null} valueAt */
function perClass(history, valueAt) {
	return history.classes.map((cls) => ({
		name: cls.name, kind: classColour(cls.classid),
		points: overTime(history, cls, (i) => ({ y: valueAt(cls, i) })),
	}));
}

/**
 * A count summed over the classes, as a share of another.
 * @param {History} history @param {(cls: ClassHistory) => number[]} part @param {(cls: ClassHistory) => number[]} whole
 */
function shareOfAll(history, part, whole) {
	const [lead] = history.classes;
	const [parts, wholes] = [part, whole].map((column) => {
		/** @type {Map<number, number>} */
		const sums = new Map();

		for (const cls of history.classes)
			cls.time.forEach((time, i) => sums.set(time, (sums.get(time) ?? 0) + column(cls)[i]));
		return sums;
	});

	return !lead ? [] : overTime(history, lead, (i) =>
		({ y: Math.min(1, (parts.get(lead.time[i]) ?? 0) / (wholes.get(lead.time[i]) || 1)) }));
}

/** @param {History} history @returns {Plot} */
export function throughput(history) {
	const [lead] = history.classes;

	return {
		...timeFrame(history), stacked: true,
		y: { scale: linear, format: format.rate, most: 1e3 },
		series: [...perClass(history, (cls, i) => cls.measured.throughput_bps[i]), {
			name: "Link rate", kind: "reference", apart: true,
			points: lead ? overTime(history, lead, (i) => ({ y: lead.rate_bps[i] || null })) : [],
		}],
	};
}

/** @param {"wait_mean" | "wait_p99"} quantity @returns {(history: History) => Plot} */
export function delay(quantity) {
	return (history) => ({
		...timeFrame(history),
		y: { scale: (least, most, ticks) => logarithmic(least / HEADROOM, most * HEADROOM, ticks), format: format.time },
		series: perClass(history, ({ measured }, i) =>
			measured[quantity][i] === null ? null : Math.max(measured[quantity][i] ?? 0, LEAST_WAIT_S)),
	});
}

/** @param {History} history @returns {Plot} */
export function dropsAndMarks(history) {
	const causes = Object.entries(DROP_CAUSES).map(([cause, name], i) => ({
		name, kind: `cause${i}`, points: shareOfAll(history, (cls) => cls.drops[cause], (cls) => cls.arrivals),
	}));
	const marks = {
		name: "ECN marks", kind: "marks", apart: true,
		points: shareOfAll(history, (cls) => cls.marked, (cls) => cls.sent),
	};

	return {
		...timeFrame(history), stacked: true,
		y: { scale: linear, format: format.percent, most: 1e-3 },
		series: [...causes, marks].filter(({ points }) => points.some(({ y }) => y)),
		empty: "No packet was dropped or marked in this time.",
	};
}

/** @param {History} history @returns {Plot} */
export function queueDepth(history) {
	return {
		...timeFrame(history), stacked: true,
		y: { scale: linear, format: format.number, most: 1 },
		series: perClass(history, (cls, i) => cls.measured.queue_mean[i]),
	};
}

/** @param {History} history @returns {Plot} */
export function activeFlows(history) {
	return {
		...timeFrame(history), stacked: true,
		y: { scale: linear, format: format.number, most: 1 },
		series: perClass(history, (cls, i) => cls.active_flows[i]),
	};
}

/** @param {History | null} history */
export const countsFlows = (history) =>
	!!history?.classes.some((cls) => cls.active_flows.some((flows) => flows !== null));
