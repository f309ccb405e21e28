// SPDX-License-Identifier: GPL-2.0-or-later
// The stretch of time that charts and the event log show. It follows the reader from view to view.
import { h, patch } from "./dom.js";
import * as format from "./format.js";
import { icon } from "./parts.js";

/** @typedef {{seconds: number, until: number | null}} Range With no end, it follows the present. */

/** @type {[string, number][]} */
const CHOICES = [["10 min", 600], ["1 h", 3600], ["6 h", 21600], ["1 day", 86400], ["1 week", 604800],
	["30 days", 2592000], ["All", Infinity]];
const SHORTEST_S = 30;

/** @type {Range} */
let range = { seconds: 3600, until: null };

/** The range as the API's arguments, which are also those of the page's address. */
export function rangeQuery({ seconds, until } = range) {
	return new URLSearchParams({
		period: seconds < Infinity ? `${seconds}` : "all",
		...until !== null && { until: `${until}` },
	});
}

/** @param {string} query of the page's address; an empty one changes nothing */
export function adoptRange(query) {
	const wanted = new URLSearchParams(query), period = wanted.get("period");
	const seconds = period === "all" ? Infinity : Number(period);

	if (seconds > 0)
		range = { seconds, until: Number(wanted.get("until")) || null };
}

/** @param {Range} wanted */
function setRange(wanted) {
	range = wanted;
	history.replaceState(null, "", `${location.hash.split("?")[0] || "#/"}?${rangeQuery()}`);
	dispatchEvent(new Event("rangechange"));
}

/** @param {number} from @param {number} until */
export function zoom(from, until) {
	setRange({ seconds: Math.max(SHORTEST_S, Math.ceil(until - from)), until: Math.ceil(until) });
}

/** Buttons that set the range. `show` brings them up to date with the time of the latest snapshot. */
export function rangePicker() {
	const element = h("div", { class: "range", role: "group", "aria-label": "Time shown" });
	let now = 0;

	/** @param {number} direction */
	function shifted(direction) {
		const until = Math.round((range.until ?? now) + direction * range.seconds / 2);

		return { ...range, until: until < now ? until : null };
	}

	element.addEventListener("click", ({ target }) => {
		const button = target instanceof Element && target.closest("button");

		if (button)
			setRange(button.name === "shift" ? shifted(Number(button.value)) :
				{ seconds: Number(button.value), until: null });
	});
	return {
		element,
		/** @param {number | null} time */
		show(time) {
			const { seconds, until } = range, end = until ?? (now = time ?? now);
			/** @type {(value: number, label: string, name: "earlier" | "closed", off: boolean) => HTMLElement} */
			const arrow = (value, label, name, off) =>
				h("button", { name: "shift", value, "aria-label": label, disabled: off }, icon(name));

			now = time ?? now;
			patch(element,
				h("div", { class: "segments" }, CHOICES.map(([label, value]) =>
					h("button", { value, "aria-pressed": `${value === seconds && until === null}` }, label))),
				h("div", { class: "segments" }, arrow(-1, "Earlier", "earlier", seconds === Infinity),
					arrow(1, "Later", "closed", until === null)),
				h("span", { class: "muted" }, end > 0 && (seconds < Infinity ? format.between(end - seconds, end) :
					`All that is kept, to ${format.moment(end)}`)));
		},
	};
}
