// SPDX-License-Identifier: GPL-2.0-or-later
// What the charts of one class show.
import * as format from "./format.js";
import { linear, logarithmic } from "./scale.js";
import { activeFlows, dropsAndMarks, overTime, queueDepth, timeFrame } from "./trends.js";

/** @typedef {import("./api.js").ClassDetail} ClassDetail */
/** @typedef {import("./api.js").History} History */
/** @typedef {import("./chart.js").Plot} Plot */

const LEAST_PROBABILITY = 1e-5;
const UNTIMED = "Under a child qdisc only the mean wait is known.";
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/**
 * The least height of an axis, so that a row of zeros has one.
 * @type {Record<string, number>}
 */
const LEAST_HEIGHT = { wait_mean: 1e-5, wait_p99: 1e-5, loss: 1e-3, throughput_bps: 1e3 };

/**
 * @param {"wait_mean" | "wait_p99" | "loss" | "throughput_bps"} quantity
 * @returns {(cls: ClassDetail, history: History) => Plot}
 */
function compared(quantity) {
	return ({ targets, child }, history) => {
		const [own] = history.classes, margins = own?.ci95[quantity];
		/** @param {(i: number) => Omit<import("./chart.js").Point, "x">} pointAt */
		const points = (pointAt) => own ? overTime(history, own, pointAt) : [];
		/** @type {(kind: "predicted" | "predicted_low" | "predicted_high" | "poisson", i: number) => number | null} */
		const value = (kind, i) => own[kind][quantity]?.[i] || (quantity === "loss" ? own[kind].loss?.[i] ?? null : null);
		const measured = points((i) => {
			const y = own.measured[quantity][i], margin = margins?.[i] ?? 0;

			return {
				y, low: y && y - margin, high: y && y + margin,
				flag: margins && (own.differs[i] ?? 0) >= 0.5 ? "the model differs" : "",
			};
		});
		const predicted = points((i) =>
			({ y: value("predicted", i), low: value("predicted_low", i), high: value("predicted_high", i) }));
		const banded = predicted.some(({ low, high }) => low !== high);

		return {
			...timeFrame(history),
			y: { scale: linear, format: format.QUANTITIES[quantity].format, most: LEAST_HEIGHT[quantity] },
			series: [
				{ name: "Measured", kind: "measured", points: measured, dotted: true },
				{ name: "Predicted", kind: "predicted", points: predicted },
				{ name: "Poisson", kind: "poisson", points: points((i) => ({ y: value("poisson", i) })) },
			],
			targets: targets.filter(({ metric }) => metric === quantity).map(({ bound }) => bound),
			caption: (margins ? `Shaded: the 95% interval${banded ? ", and the model's error band" : ""}.` : "") +
				(measured.some(({ flag }) => flag) ? " ▲ The model differs." : ""),
			...child && quantity === "wait_p99" && { empty: UNTIMED },
		};
	};
}

/**
 * Decades as powers of ten, where digits would be too many.
 * @param {number} value
 */
function decade(value) {
	const power = Math.log10(value);

	if (Math.abs(power) < 3.5 || Math.abs(power - Math.round(power)) > 1e-9)
		return format.number(value);
	return `10${power < 0 ? "⁻" : ""}${Array.from(Math.abs(power).toFixed(), (digit) => SUPERSCRIPTS[+digit]).join("")}`;
}

/** @param {ClassDetail} cls @returns {Plot} */
function tail({ wait_tail, child }) {
	/** @param {"measured" | "predicted"} kind */
	const points = (kind) => (wait_tail?.[kind] ?? [])
		.filter(([x, y]) => x > 0 && y >= LEAST_PROBABILITY).map(([x, y]) => ({ x, y }));
	const curves = { measured: points("measured"), predicted: points("predicted") };
	// Waits a thousand times shorter than the longest would only add a flat stretch.
	const shortest = Math.max(0, ...[...curves.measured, ...curves.predicted].map(({ x }) => x)) / 1e3;
	/** @param {{x: number, y: number}[]} curve */
	const trimmed = (curve) => curve.filter(({ x }) => x >= shortest);

	return {
		x: { scale: logarithmic, format: format.time, title: "Wait" },
		y: { scale: logarithmic, format: format.percent, least: 1e-2, most: 1 },
		series: [
			{ name: "Measured", kind: "measured", points: trimmed(curves.measured), dotted: true },
			{ name: "Predicted", kind: "predicted", points: trimmed(curves.predicted) },
		],
		caption: "The share of packets that wait longer than this.",
		empty: child ? UNTIMED : "No packet waited in the latest window.",
	};
}

/** @param {ClassDetail} cls @returns {Plot} */
function burstiness({ traffic }) {
	const points = (traffic?.scales ?? []).map(({ window, dispersion }) =>
		({ x: window, y: dispersion || null }));
	const hurst = traffic?.hurst == null ? "" : ` Hurst\u00a0${traffic.hurst.toFixed(2)}` +
		`${traffic.hurst_ci95 == null ? "" : `\u00a0±\u00a0${traffic.hurst_ci95.toFixed(2)}`}.`;

	return {
		x: { scale: logarithmic, format: format.time, title: "Time scale" },
		y: { scale: logarithmic, format: decade, least: 1, most: 10 },
		series: [
			{ name: "Measured", kind: "measured", points, dotted: true },
			{ name: "Poisson", kind: "poisson", points: points.map(({ x }) => ({ x, y: 1 })) },
		],
		caption: `Variance / mean of packet counts.${hurst}`,
		empty: "Too few arrivals were seen to tell their pattern.",
	};
}

export const FLOWS_TITLE = "Active flows";

/** @type {[string, (cls: ClassDetail, history: History) => Plot][]} */
export const PLOTS = [
	["Mean wait", compared("wait_mean")],
	["p99 wait", compared("wait_p99")],
	["Loss", compared("loss")],
	["Throughput", compared("throughput_bps")],
	["Drops and marks", (_, history) => dropsAndMarks(history)],
	["Queue depth, packets", (_, history) => queueDepth(history)],
	["Tail of the wait, latest window", tail],
	["Burstiness, latest window", burstiness],
	[FLOWS_TITLE, (_, history) => activeFlows(history)],
];
