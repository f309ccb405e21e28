// SPDX-License-Identifier: GPL-2.0-or-later
// Axes: where a value falls, and which round values to label.

/**
 * `place` maps a value to between 0 and 1.
 * @typedef {{place: (value: number) => number, ticks: number[]}} Scale
 * @typedef {(least: number, most: number, maxTicks: number) => Scale} MakeScale
 */

const DAY_S = 86400;
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
	...[1, 2, 7, 14, 28, 56, 91].map((days) => days * DAY_S)];
/** A time or a rate takes this many times the room of a short label. */
const WIDE_LABEL = 1.3;
/** A value that passes a tick by this share of a step, as a full link does its rate, adds no other. */
const OVERSHOOT = 0.02;

/** @param {number} first @param {number} last */
function integers(first, last) {
	return Array.from({ length: Math.max(0, last - first + 1) }, (_, i) => first + i);
}

/** @param {number} rough */
function roundStep(rough) {
	const decade = 10 ** Math.floor(Math.log10(rough));

	return decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
}

/**
 * From zero to a round value.
 * @type {MakeScale}
 */
export function linear(_least, most, maxTicks) {
	const step = roundStep(most / maxTicks), count = Math.ceil(most / step - OVERSHOOT);

	return { place: (value) => value / (count * step), ticks: integers(0, count).map((i) => i * step) };
}

/**
 * From the least value to the greatest.
 * @type {MakeScale}
 */
export function between(least, most, maxTicks) {
	const length = most - least || 1, step = roundStep(WIDE_LABEL * length / maxTicks);

	return {
		place: (value) => (value - least) / length,
		ticks: integers(Math.ceil(least / step), Math.floor(most / step)).map((i) => i * step),
	};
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
 * Seconds since 1970, with ticks at round times of the reader's clock.
 * @type {MakeScale}
 */
export function clock(least, most, maxTicks) {
	const length = most - least || 1, rough = WIDE_LABEL * length / maxTicks;
	const step = TIME_STEPS_S.find((seconds) => seconds >= rough) ?? Math.ceil(rough / DAY_S) * DAY_S;
	/** @param {number} time */
	const ahead = (time) => -60 * new Date(time * 1000).getTimezoneOffset();
	const local = integers(Math.ceil((least + ahead(least)) / step), Math.floor((most + ahead(most)) / step));

	return {
		place: (value) => (value - least) / length,
		ticks: local.map((i) => i * step - ahead(i * step - ahead(least))),
	};
}
