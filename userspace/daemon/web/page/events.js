// SPDX-License-Identifier: GPL-2.0-or-later
// The event log of the time shown.
import { getEvents } from "./api.js";
import { h, patch } from "./dom.js";
import { Feed } from "./feed.js";
import * as format from "./format.js";
import { icon } from "./parts.js";

const MOST_EVENTS = 200;

/**
 * An event is a line of the log, so its tone has to be read from its words.
 * @type {[RegExp, import("./parts.js").Tone][]}
 */
const TONES = [
	[/ is no longer violated|: agrees: |: connected$| written again$/, "good"],
	[/ is violated: | is gone$|; trying again$| was damaged/, "bad"],
	[/: differs: |; with sqm|keeping the classes|needs a restart|until it can be written/, "warn"],
];

export function eventLog() {
	const list = h("ol", { tabindex: 0, "aria-label": "Events, newest first" }), note = h("p", { class: "muted" });
	const feed = new Feed((range) => getEvents(range, MOST_EVENTS));

	return {
		element: h("section", { class: "card panel events" }, h("h2", {}, "Events"), list, note),
		/** @param {unknown} version changes when there may be new ones */
		async refresh(version) {
			const events = (await feed.get(version))?.events ?? [];

			list.hidden = !events.length;
			patch(list, events.map(({ time, text }) => {
				const tone = TONES.find(([words]) => words.test(text))?.[1] ?? "idle";

				return h("li", { class: tone }, icon(tone), h("time", {}, format.moment(time)), h("span", {}, text));
			}));
			patch(note, !events.length && "Nothing happened in this time.",
				events.length === MOST_EVENTS && `These are the latest ${MOST_EVENTS}. Choose an earlier time to see more.`);
		},
	};
}
