// SPDX-License-Identifier: GPL-2.0-or-later
// What the charts of one class show.
import * as format from "./format.js";
import { linear, logarithmic, past } from "./scale.js";

/** @typedef {import("./api.js").ClassDetail} ClassDetail */
/** @typedef {import("./chart.js").Plot} Plot */

const LONGEST_GAP_WINDOWS = 30;
const LEAST_PROBABILITY = 1e-5;
const UNTIMED = "Under a child qdisc only the mean wait is known.";
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

/**
 * The least height of an axis, so that a row of zeros has one.
 * @type {Record<string, number>}
 */
const LEAST_HEIGHT = { wait_mean: 1e-5, wait_p99: 1e-5, loss: 1e-3, throughput_bps: 1e3 };

/**
 * Seconds before the latest window. A step of the source's clock counts as one window.
 * @param {number[]} times @param {number} windowSeconds
 */
function ages(times, windowSeconds) {
	const result = times.map(() => 0);

	for (let i = times.length - 2; i >= 0; i--) {
		const gap = times[i + 1] - times[i];
		const stepped = gap <= 0 || gap > LONGEST_GAP_WINDOWS * windowSeconds;

		result[i] = result[i + 1] - (stepped ? windowSeconds : gap);
	}
	return result;
}

/**
 * @param {import("./api.js").Quantity} quantity
 * @returns {(cls: ClassDetail, windowSeconds: number) => Plot}
 */
function overTime(quantity) {
	return ({ history, targets, child }, windowSeconds) => {
		const times = history?.time ?? [], xs = ages(times, windowSeconds);
		const margins = history?.ci95[quantity];
		/** @param {number} i */
		const differs = (i) => history?.verdict[i] === "differs";
		/** @param {"measured" | "predicted" | "poisson"} kind */
		const points = (kind) => history?.[kind][quantity]?.map((y, i) => ({ x: xs[i], y })) ?? [];
		const measured = points("measured").map((point, i) =>
			({ ...point, margin: margins?.[i], flagged: margins && differs(i) }));

		return {
			x: {
				scale: past,
				format: (x) => x ? `−${format.span(-x)}` : "latest",
				title: `Windows of ${format.span(windowSeconds, 2)}`,
			},
			y: { scale: linear, format: format.QUANTITIES[quantity].format, most: LEAST_HEIGHT[quantity] },
			series: [
				{ name: "Measured", kind: "measured", points: measured },
				{ name: "Predicted", kind: "predicted", points: points("predicted") },
				{ name: "Poisson", kind: "poisson", points: points("poisson") },
			],
			targets: targets.filter(({ metric }) => metric === quantity).map(({ bound }) => bound),
			at: (i) => `At ${format.clock(times[i])}${differs(i) ? ", the model differs" : ""}`,
			caption: (margins ? "Shaded: the measurement's 95% interval." : "") +
				(measured.some(({ flagged }) => flagged) ? " ▲ The model differs." : ""),
			empty: child ? UNTIMED : "Nothing measured yet.",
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
			{ name: "Measured", kind: "measured", points: trimmed(curves.measured) },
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
			{ name: "Measured", kind: "measured", points },
			{ name: "Poisson", kind: "poisson", points: points.map(({ x }) => ({ x, y: 1 })) },
		],
		caption: `Variance / mean of packet counts.${hurst}`,
		empty: "Too few arrivals were seen to tell their pattern.",
	};
}

/** @type {[string, (cls: ClassDetail, windowSeconds: number) => Plot][]} */
export const PLOTS = [
	["Mean wait", overTime("wait_mean")],
	["p99 wait", overTime("wait_p99")],
	["Loss", overTime("loss")],
	["Tail of the wait", tail],
	["Burstiness", burstiness],
	["Throughput", overTime("throughput_bps")],
];
