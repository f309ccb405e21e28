// SPDX-License-Identifier: GPL-2.0-or-later
// A line chart in SVG. A box reads out the values under the pointer or the arrow keys.
import { h, patch, svg } from "./dom.js";

/**
 * @typedef {{
 *	scale: import("./scale.js").MakeScale, format: (value: number) => string,
 *	least?: number, most?: number, title?: string,
 * }} Axis It reaches at least from `least` to `most`.
 * @typedef {{x: number, y: number | null, margin?: number | null, flagged?: boolean}} Point
 * @typedef {{name: string, kind: string, points: Point[]}} Series Its kind is its class in CSS.
 * @typedef {{
 *	x: Axis, y: Axis, series: Series[],
 *	empty: string, caption: string,
 *	targets?: number[],
 *	at?: (index: number) => string,
 * }} Plot The cursor follows the first series that has points, and `at` names one of them.
 * @typedef {{x: (value: number) => number, y: (value: number) => number}} Frame
 */

const HEIGHT = 208, TOP = 12, RIGHT = 18, BOTTOM = 40;
const CHARACTER_WIDTH = 6.4, TICK_SPACING = 60, Y_TICKS = 5;
const MAX_DOTS = 24;

/** @param {Axis} axis @param {number[]} values @param {number} maxTicks */
function scaleOf(axis, values, maxTicks) {
	return axis.scale(Math.min(axis.least ?? Infinity, ...values),
		Math.max(axis.most ?? -Infinity, ...values), maxTicks);
}

/**
 * What the axis must reach. A very wide margin is cut off, or it would flatten the lines.
 * @param {Point[]} points
 */
function heights(points) {
	return points.flatMap(({ y, margin }) => y == null ? [] : y + Math.min(margin ?? 0, y));
}

/**
 * The unbroken runs of known points.
 * @param {Point[]} points
 */
function runs(points) {
	/** @type {{x: number, y: number, margin: number}[][]} */
	const found = [[]];

	for (const { x, y, margin } of points)
		if (y == null)
			found.push([]);
		else
			found[found.length - 1].push({ x, y, margin: margin ?? 0 });
	return found.filter((run) => run.length);
}

/** @param {Frame} frame @param {{x: number, y: number}[]} points */
function path(frame, points) {
	return `M${points.map(({ x, y }) => `${frame.x(x)} ${frame.y(y)}`).join("L")}`;
}

/** @param {Frame} frame @param {Series} series */
function curve(frame, { kind, points }) {
	return svg("g", { class: `series ${kind}` }, runs(points).flatMap((run) => [
		run.some((point) => point.margin) && svg("path", {
			class: "margin",
			d: path(frame, [...run.map(({ x, y, margin }) => ({ x, y: y + margin })),
				...run.map(({ x, y, margin }) => ({ x, y: y - margin })).reverse()]),
		}),
		svg("path", { class: "line", d: path(frame, run) }),
		...(run.length === 1 || (kind === "measured" && points.length <= MAX_DOTS) ? run : [])
			.map(({ x, y }) => svg("circle", { cx: frame.x(x), cy: frame.y(y), r: 2.5 })),
	]), points.filter((point) => point.flagged).map(({ x }) =>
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
function swatch(kind) {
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
		this.legend = h("p", { class: "legend" });
		this.caption = h("p", { class: "caption" });
		this.readout = h("div", { class: "readout" });
		this.area = h("div", {
			class: "plot", tabindex: 0, role: "img",
			"aria-label": `${title}. The arrow keys read out its values.`,
		});
		this.element = h("section", { class: "card chart" },
			h("h2", {}, title), this.legend, h("div", { class: "frame" }, this.area, this.readout), this.caption);
		this.area.addEventListener("pointermove", (event) => this.point(event));
		this.area.addEventListener("pointerdown", (event) => this.point(event));
		this.area.addEventListener("pointerleave", (event) =>
			event.pointerType === "mouse" && this.move(null));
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
		patch(this.readout, chosen && this.values(plot, series, chosen.x));
		// It keeps to the side that the cursor is not on.
		this.readout.classList.toggle("left", (this.frame?.x(chosen?.x ?? 0) ?? 0) > this.area.clientWidth / 2);
	}

	/** @param {Plot} plot @param {Series[]} series @param {number} x */
	values(plot, series, x) {
		return [h("p", {}, plot.at?.(this.cursor ?? 0) ?? `At ${plot.x.format(x)}`), ...series.map((one) => {
			const value = valueAt(one, x);

			return value != null && h("p", {}, swatch(one.kind), one.name, h("strong", {}, plot.y.format(value)));
		})];
	}

	/** @param {Plot} plot @param {Series[]} series @param {Point | undefined} chosen */
	picture(plot, series, chosen) {
		const width = this.area.clientWidth, right = width - RIGHT, bottom = HEIGHT - BOTTOM;
		const points = series.flatMap((one) => one.points), targets = plot.targets ?? [];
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
			series.map((one) => curve(frame, one)).reverse(),
			svg("g", { class: "series target" },
				targets.map((y) => svg("path", { class: "line", d: `M${left} ${frame.y(y)}H${right}` }))),
			chosen && svg("path", { class: "cursor", d: `M${frame.x(chosen.x)} ${TOP}V${bottom}` }));
	}
}
