// SPDX-License-Identifier: GPL-2.0-or-later
// Figures for people: three significant digits and a unit.

/** @typedef {(value: number | null | undefined) => string} Format */

const UNKNOWN = "–";
const SPACE = "\u00a0";

/** @param {number} value @param {number} digits */
function rounded(value, digits = 3) {
	return Number(value.toPrecision(digits));
}

/**
 * @param {[number, string][]} units from the largest down
 * @returns {(value: number | null | undefined, digits?: number) => string}
 */
function inUnits(units) {
	return (value, digits) => {
		if (value == null)
			return UNKNOWN;
		const magnitude = Math.abs(rounded(value, digits));
		const [scale, unit] = units.find(([least]) => magnitude >= least) ?? units[units.length - 1];

		return magnitude < scale / 1000 ? "0" : `${rounded(value / scale, digits)}${SPACE}${unit}`;
	};
}

export const time = inUnits([[1, "s"], [1e-3, "ms"], [1e-6, "µs"]]);
export const span = inUnits([[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]]);
export const rate = inUnits([[1e9, "Gbit/s"], [1e6, "Mbit/s"], [1e3, "kbit/s"], [1, "bit/s"]]);

export const size = inUnits([[1e9, "GB"], [1e6, "MB"], [1e3, "kB"], [1, "B"]]);

/** @type {Format} */
export function number(value) {
	if (value == null)
		return UNKNOWN;
	return value.toLocaleString("en", Math.abs(value) < 1000 ?
		{ maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
}

/** @type {Format} */
export function percent(value) {
	if (value == null)
		return UNKNOWN;
	if (value > 0 && value < 1e-6)
		return "<0.0001%";
	return `${number(value < 1e-4 ? Math.round(value * 1e6) / 1e4 : value * 100)}%`;
}

/**
 * A share for which whole percents are enough, unless it is under one.
 * @type {Format}
 */
export function share(value) {
	return percent(value && (value < 0.01 ? rounded(value, 1) : Math.round(value * 100) / 100));
}

/**
 * How far `value` is from `base`: "+4%", or "×12" where a percentage would be unreadable.
 * @param {number | null | undefined} value @param {number | null | undefined} base
 */
export function change(value, base) {
	if (value == null || !base)
		return "";
	const points = Math.round((value / base - 1) * 100);

	if (points >= 200)
		return `×${number(rounded(value / base, 2))}`;
	return `${points > 0 ? "+" : points < 0 ? "−" : ""}${Math.abs(points)}%`;
}

/** @param {number} seconds since 1970 */
export function clock(seconds) {
	return new Date(seconds * 1000).toLocaleTimeString([], { hourCycle: "h23" });
}

/** @param {number} seconds since 1970 */
function day(seconds) {
	const date = new Date(seconds * 1000), thisYear = date.getFullYear() === new Date().getFullYear();

	return date.toLocaleDateString([], { month: "short", day: "numeric", year: thisYear ? undefined : "numeric" });
}

/**
 * The time of day, after the date unless that is today's.
 * @param {number} seconds since 1970
 */
export function moment(seconds) {
	return day(seconds) === day(Date.now() / 1000) ? clock(seconds) : `${day(seconds)}, ${clock(seconds)}`;
}

/** @param {number} from @param {number} until */
export function between(from, until) {
	return `${moment(from)} to ${day(from) === day(until) ? clock(until) : `${day(until)}, ${clock(until)}`}`;
}

/**
 * A round time on an axis: the date at midnight, and seconds only if there are some.
 * @param {number} seconds since 1970
 */
export function tick(seconds) {
	const date = new Date(seconds * 1000);

	if (date.getSeconds())
		return clock(seconds);
	return date.getHours() || date.getMinutes() ?
		date.toLocaleTimeString([], { hourCycle: "h23", hour: "2-digit", minute: "2-digit" }) :
		date.toLocaleDateString([], { month: "short", day: "numeric" });
}

/**
 * A predicted figure. A loss that is too small for the method to tell is given by its bound.
 * @param {import("./api.js").Prediction} prediction @param {import("./api.js").Quantity} quantity
 */
export function predicted({ predicted: figures, loss_under: under }, quantity) {
	return quantity === "loss" && under ? `under${SPACE}${percent(Math.max(under, 1e-6))}` :
		QUANTITIES[quantity].format(figures?.[quantity]);
}

/**
 * The error band of a predicted figure, or "" if it has none.
 * @param {import("./api.js").Prediction} prediction @param {import("./api.js").Quantity} quantity
 */
export function band({ predicted_low: lows, predicted_high: highs, loss_under: under }, quantity) {
	const [low, high] = [lows?.[quantity], highs?.[quantity]].map((value) =>
		value == null ? "" : QUANTITIES[quantity].format(rounded(value, 2)));

	return low && high && low !== high && !(quantity === "loss" && under) ? `${low} to ${high}` : "";
}

/** @param {number} n @param {string} one @param {string} many */
export function counted(n, one, many = `${one}s`) {
	return `${number(n)} ${n === 1 ? one : many}`;
}

/**
 * The daemon's messages are clauses.
 * @param {string | null | undefined} text
 */
export function sentence(text) {
	return !text ? "" : text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");
}

/** @type {Record<import("./api.js").Quantity, {label: string, format: Format}>} */
export const QUANTITIES = {
	wait_mean: { label: "Mean wait", format: time },
	wait_p50: { label: "Median wait", format: time },
	wait_p99: { label: "p99 wait", format: time },
	wait_stddev: { label: "Jitter", format: time },
	sojourn_mean: { label: "Mean sojourn", format: time },
	loss: { label: "Loss", format: percent },
	marked: { label: "ECN marks", format: percent },
	throughput_bps: { label: "Throughput", format: rate },
	goodput_bps: { label: "Goodput", format: rate },
	completion_mean: { label: "Mean completion", format: time },
	completion_p99: { label: "p99 completion", format: time },
	queue_mean: { label: "Mean queue, packets", format: number },
};

/** @type {Record<import("./api.js").Metric, string>} */
const TARGET_WORDS = {
	wait_mean: "mean",
	wait_p50: "p50",
	wait_p99: "p99",
	wait_stddev: "jitter",
	sojourn_mean: "sojourn",
	loss: "loss",
	marked: "marked",
	goodput_bps: "goodput",
	completion_mean: "completion",
	completion_p99: "completion_p99",
};

/**
 * A target as a configuration file spells it.
 * @param {import("./api.js").Bound} target
 */
export function bound(target) {
	const { metric } = target, isShare = metric === "loss" || metric === "marked";
	const limit = isShare ? `${rounded(target.bound * 100, 6)}%` : (metric === "goodput_bps" ? rate : time)(target.bound, 6);

	return `${TARGET_WORDS[metric]}${SPACE}${metric === "goodput_bps" ? ">" : "<"}${SPACE}${limit}`;
}

/**
 * The same with its interval, unless that is a window's.
 * @param {import("./api.js").Bound & {interval: number | null}} target @param {number | null} windowSeconds
 */
export function boundPer(target, windowSeconds) {
	const { interval } = target;

	return bound(target) + (interval && interval !== windowSeconds ? ` per${SPACE}${span(interval, 6)}` : "");
}

/**
 * Text for an input, to be typed over and sent back.
 * @param {string} text
 */
export function typable(text) {
	return text.replaceAll(SPACE, " ").replaceAll("µ", "u");
}
