// SPDX-License-Identifier: GPL-2.0-or-later
// A chart of lines or stacked areas in SVG. A box reads out the values under the pointer or the
// arrow keys, and dragging selects a part of it.
import { h, patch, svg } from "./dom.js";

/**
 * @typedef {{
 *	scale: import("./scale.js").MakeScale, format: (value: number) => string,
 *	least?: number, most?: number, title?: string,
 * }} Axis It reaches at least from `least` to `most`.
 * @typedef {{x: number, y: number | null, low?: number | null, high?: number | null, flag?: string}} Point
 * A band is shaded from `low` to `high`. A flag is a remark, which is marked above the point.
 * @typedef {{name: string, kind: string, points: Point[], apart?: boolean, dotted?: boolean}} Series
 * Its kind is its class in CSS. One that is apart is a line even in a stacked plot.
 * @typedef {{
 *	x: Axis, y: Axis, series: Series[], stacked?: boolean,
 *	empty: string, caption?: string,
 *	targets?: number[], mark?: {x: number, name: string},
 *	at?: (x: number) => string, select?: (from: number, until: number) => void,
 * }} Plot The cursor follows the first series that has points. Stacked series have the same `x`s.
 * @typedef {{x: (value: number) => number, y: (value: number) => number}} Frame
 */

const HEIGHT = 196, TOP = 12, RIGHT = 14, BOTTOM = 24, TITLE_HEIGHT = 16;
const CHARACTER_WIDTH = 6.4, TICK_SPACING = 60, Y_TICKS = 5;
const MAX_DOTS = 24, LEAST_DRAG = 8;

/** @param {Axis} axis @param {number[]} values @param {number} maxTicks */
function scaleOf(axis, values, maxTicks) {
	return axis.scale(values.reduce((a, b) => Math.min(a, b), axis.least ?? Infinity),
		values.reduce((a, b) => Math.max(a, b), axis.most ?? -Infinity), maxTicks);
}

/**
 * What the axis must reach. A very wide band is cut off, or it would flatten the lines.
 * @param {Point[]} points
 */
function heights(points) {
	return points.flatMap(({ y, high }) => y == null ? [] : Math.min(Math.max(y, high ?? y), 2 * y));
}

/**
 * Each series as a band that lies on those before it.
 * @param {Series[]} series
 * @returns {Series[]}
 */
function stack(series) {
	/** @type {number[]} */
	const tops = [];

	return series.map((one) => one.apart ? one : {
		...one, kind: `${one.kind} stacked`,
		points: one.points.map(({ x, y }, i) => {
			const low = tops[i] ?? 0, high = tops[i] = low + (y ?? 0);

			return { x, y: y == null ? null : high, low, high };
		}),
	});
}

/**
 * The unbroken runs of known points.
 * @param {Point[]} points
 */
function runs(points) {
	/** @type {{x: number, y: number, low: number, high: number}[][]} */
	const found = [[]];

	for (const { x, y, low, high } of points)
		if (y == null)
			found.push([]);
		else
			found[found.length - 1].push({ x, y, low: low ?? y, high: high ?? y });
	return found.filter((run) => run.length);
}

/** @param {Frame} frame @param {{x: number, y: number}[]} points */
function path(frame, points) {
	return `M${points.map(({ x, y }) => `${frame.x(x)} ${frame.y(y)}`).join("L")}`;
}

/** @param {Frame} frame @param {Series} series */
function curve(frame, { kind, points, dotted }) {
	return svg("g", { class: `series ${kind}` }, runs(points).flatMap((run) => [
		run.some(({ low, high }) => low < high) && svg("path", {
			class: "margin",
			d: path(frame, [...run.map(({ x, high }) => ({ x, y: high })),
				...run.map(({ x, low }) => ({ x, y: low })).reverse()]),
		}),
		svg("path", { class: "line", d: path(frame, run) }),
		...(run.length === 1 || (dotted && points.length <= MAX_DOTS) ? run : [])
			.map(({ x, y }) => svg("circle", { cx: frame.x(x), cy: frame.y(y), r: 2.5 })),
	]), points.filter((point) => point.flag).map(({ x }) =>
		svg("path", { class: "flag", d: `M${frame.x(x)} 1l4.5 8h-9z` })));
}

/**
 * The value of a series at `x`, between its points if need be.
 * @param {Series} series @param {number} x
 */
function valueAt({ points }, x) {
	const next = points.findIndex((point) => point.x >= x);
	const a = points[next - 1], b = points[next];

	if (b?.x === x)
		return b.y;
	// Curves whose points differ are on logarithmic axes.
	return a?.y && b?.y ? a.y * (b.y / a.y) ** (Math.log(x / a.x) / Math.log(b.x / a.x)) : null;
}

/** @param {string} kind */
export function swatch(kind) {
	return svg("svg", { class: `swatch series ${kind}`, "aria-hidden": "true" },
		svg("path", { class: "line", d: "M1 5h20" }));
}

export class Chart {
	/** @param {string} title */
	constructor(title) {
		/** @type {Plot | null} */
		this.plot = null;
		/** @type {Frame | null} */
		this.frame = null;
		/**
		 * The index of the point being read out.
		 * @type {number | null}
		 */
		this.cursor = null;
		/**
		 * The index of the point at which a drag began.
		 * @type {number | null}
		 */
		this.anchor = null;
		this.heading = h("h2", {}, title);
		this.legend = h("p", { class: "legend" });
		this.caption = h("p", { class: "caption" });
		this.readout = h("div", { class: "readout" });
		this.area = h("div", {
			class: "plot", tabindex: 0, role: "img",
			"aria-label": `${title}. The arrow keys read out its values.`,
		});
		this.element = h("section", { class: "card chart" },
			this.heading, this.legend, h("div", { class: "frame" }, this.area, this.readout), this.caption);
		this.area.addEventListener("pointermove", (event) => this.point(event));
		this.area.addEventListener("pointerdown", (event) => {
			this.point(event);
			this.anchor = this.plot?.select && event.pointerType === "mouse" && !event.button ? this.cursor : null;
		});
		this.area.addEventListener("pointerup", () => this.release());
		this.area.addEventListener("pointerleave", (event) => {
			this.release();
			if (event.pointerType === "mouse")
				this.move(null);
		});
		this.area.addEventListener("keydown", (event) => this.press(event));
		this.area.addEventListener("blur", () => {
			this.readout.removeAttribute("aria-live");
			this.move(null);
		});
		new ResizeObserver(() => this.draw()).observe(this.area);
	}

	/** @param {Plot} plot */
	show(plot) {
		this.plot = plot;
		this.draw();
	}

	shownSeries() {
		return this.plot?.series.filter(({ points }) => points.some(({ y }) => y != null)) ?? [];
	}

	leadPoints() {
		return this.shownSeries()[0]?.points ?? [];
	}

	/** @param {number | null} index */
	move(index) {
		this.cursor = index === null ? null : Math.max(0, Math.min(index, this.leadPoints().length - 1));
		this.draw();
	}

	/** @param {PointerEvent} event */
	point(event) {
		const x = event.clientX - this.area.getBoundingClientRect().left;
		const distances = this.leadPoints().map((point) => Math.abs((this.frame?.x(point.x) ?? 0) - x));

		this.move(distances.indexOf(Math.min(...distances)));
	}

	/** The `x` of both ends of a drag that is long enough to be meant. */
	dragged() {
		const points = this.leadPoints(), ends = [this.anchor, this.cursor].flatMap((i) => points[i ?? -1]?.x ?? []);
		const [from, until] = ends.sort((a, b) => a - b);

		return this.frame && ends.length === 2 && this.frame.x(until) - this.frame.x(from) >= LEAST_DRAG ?
			{ from, until } : null;
	}

	release() {
		const part = this.dragged();

		this.anchor = null;
		if (part)
			this.plot?.select?.(part.from, part.until);
	}

	/** @param {KeyboardEvent} event */
	press(event) {
		const end = this.leadPoints().length;
		/** @type {Record<string, number | null>} */
		const moves = {
			ArrowLeft: (this.cursor ?? end) - 1,
			ArrowRight: (this.cursor ?? -1) + 1,
			Home: 0,
			End: end,
			Escape: null,
		};

		if (!(event.key in moves) || event.altKey)
			return;
		event.preventDefault();
		this.readout.setAttribute("aria-live", "polite");
		this.move(moves[event.key]);
	}

	draw() {
		const { plot } = this, series = this.shownSeries();

		if (!plot || !this.area.clientWidth)
			return;
		/** @type {Point | undefined} */
		const chosen = this.leadPoints()[this.cursor ?? -1];

		patch(this.area, series.length ? this.picture(plot, series, chosen) :
			h("p", { class: "muted" }, plot.empty));
		patch(this.legend, series.map(({ kind, name }) => h("span", {}, swatch(kind), name)),
			series.length > 0 && !!plot.targets?.length && h("span", {}, swatch("target"), "Target"));
		patch(this.caption, series.length > 0 && plot.caption);
		patch(this.readout, chosen && this.values(plot, series, chosen));
		// It keeps to the side that the cursor is not on.
		this.readout.classList.toggle("left", (this.frame?.x(chosen?.x ?? 0) ?? 0) > this.area.clientWidth / 2);
	}

	/** @param {Plot} plot @param {Series[]} series @param {Point} point */
	values(plot, series, { x, flag }) {
		return [h("p", {}, `At ${(plot.at ?? plot.x.format)(x)}`, flag && `, ${flag}`), ...series.map((one) => {
			const value = valueAt(one, x);

			return value != null && h("p", {}, swatch(one.kind), one.name, h("strong", {}, plot.y.format(value)));
		})];
	}

	/** @param {Plot} plot @param {Series[]} series @param {Point | undefined} chosen */
	picture(plot, series, chosen) {
		const width = this.area.clientWidth, right = width - RIGHT;
		const bottom = HEIGHT - BOTTOM - (plot.x.title ? TITLE_HEIGHT : 0);
		const drawn = plot.stacked ? stack(series) : [...series].reverse();
		const points = drawn.flatMap((one) => one.points), targets = plot.targets ?? [];
		const ys = scaleOf(plot.y, [...heights(points), ...targets], Y_TICKS);
		const left = 12 + CHARACTER_WIDTH * Math.max(...ys.ticks.map((y) => plot.y.format(y).length));
		const xs = scaleOf(plot.x, points.map(({ x }) => x), Math.max(2, (right - left) / TICK_SPACING));
		/** @type {(share: number, from: number, to: number) => number} */
		const pixel = (share, from, to) =>
			Math.round(10 * (from + Math.max(0, Math.min(share, 1)) * (to - from))) / 10;
		/** @type {Frame} */
		const frame = {
			x: (value) => pixel(xs.place(value), left, right),
			y: (value) => pixel(ys.place(value), bottom, TOP),
		};

		this.frame = frame;
		const part = this.dragged(), { mark } = plot;

		return svg("svg", { width, height: HEIGHT },
			svg("g", { class: "axis" },
				ys.ticks.flatMap((y) => [
					svg("path", { d: `M${left} ${frame.y(y)}H${right}` }),
					svg("text", { x: left - 8, y: frame.y(y) + 4, "text-anchor": "end" },
						plot.y.format(y)),
				]),
				xs.ticks.flatMap((x) => [
					svg("path", { d: `M${frame.x(x)} ${bottom}v5` }),
					svg("text", { x: Math.min(frame.x(x), width - 20), y: bottom + 18, "text-anchor": "middle" },
						plot.x.format(x)),
				]),
				svg("text", { x: (left + right) / 2, y: HEIGHT - 4, "text-anchor": "middle" },
					plot.x.title)),
			drawn.map((one) => curve(frame, one)),
			svg("g", { class: "series target" },
				targets.map((y) => svg("path", { class: "line", d: `M${left} ${frame.y(y)}H${right}` }))),
			mark && svg("g", { class: "mark" }, svg("path", { d: `M${frame.x(mark.x)} ${TOP}V${bottom}` }),
				svg("text", { x: Math.min(frame.x(mark.x) + 6, right - 50), y: bottom - 8 }, mark.name)),
			part && svg("path", { class: "selection", d: `M${frame.x(part.from)} ${TOP}V${bottom}H${frame.x(part.until)}V${TOP}z` }),
			chosen && svg("path", { class: "cursor", d: `M${frame.x(chosen.x)} ${TOP}V${bottom}` }));
	}
}
