// SPDX-License-Identifier: GPL-2.0-or-later
// Axes: where a value falls, and which round values to label.

/**
 * `place` maps a value to between 0 and 1.
 * @typedef {{place: (value: number) => number, ticks: number[]}} Scale
 * @typedef {(least: number, most: number, maxTicks: number) => Scale} MakeScale
 */

const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];

/** @param {number} first @param {number} last */
function integers(first, last) {
	return Array.from({ length: last - first + 1 }, (_, i) => first + i);
}

/**
 * From zero to a round value.
 * @type {MakeScale}
 */
export function linear(_least, most, maxTicks) {
	const rough = most / maxTicks, decade = 10 ** Math.floor(Math.log10(rough));
	const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
	const count = Math.ceil(most / step - 1e-9);

	return { place: (value) => value / (count * step), ticks: integers(0, count).map((i) => i * step) };
}

/**
 * Wide enough to hold two powers of ten. Where there is room, it also has ticks half-way between.
 * @type {MakeScale}
 */
export function logarithmic(least, most, maxTicks) {
	const high = Math.log10(most), last = Math.floor(high + 1e-9);
	const low = Math.min(Math.log10(least), last - 1), first = Math.ceil(low - 1e-9);
	const stride = Math.ceil((high - low) / maxTicks);
	const decades = integers(first, last).filter((i) => (last - i) % stride === 0).map((i) => 10 ** i);
	const halves = 2 * (high - low) > maxTicks ? [] : integers(first - 1, last).map((i) => 3 * 10 ** i);

	return {
		place: (value) => (Math.log10(value) - low) / (high - low),
		ticks: [...decades, ...halves.filter((tick) => tick > 10 ** low && tick < most)],
	};
}

/**
 * Seconds before now, which is zero.
 * @type {MakeScale}
 */
export function past(least, _most, maxTicks) {
	const length = Math.max(-least, 10);
	const step = TIME_STEPS_S.find((seconds) => seconds * maxTicks >= length) ?? length;

	return {
		place: (value) => 1 + value / length,
		ticks: integers(0, Math.floor(length / step)).map((i) => -i * step),
	};
}
