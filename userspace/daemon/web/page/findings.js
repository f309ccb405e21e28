// SPDX-License-Identifier: GPL-2.0-or-later
// What pwfqd has to say of a qdisc besides its figures: advice, and its score for the last change.
import { h } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

/** @typedef {import("./api.js").Instance} Instance */

/** @type {import("./api.js").Quantity[]} */
const SCORED = ["wait_mean", "wait_p99", "loss", "throughput_bps"];

/** @param {Instance} instance */
export function advice(instance) {
	const tc = instance.advice.find((one) => one.tc)?.tc;

	return instance.advice.length > 0 && h("div", { class: "advice warn" },
		h("h3", {}, parts.icon("warn"), "A standing queue adds delay"),
		instance.advice.map((one) => h("p", {}, h("strong", {}, one.class), `: ${one.text}.`)),
		tc && [parts.command(tc), h("small", {}, `The effect is from a simulation of the recorded flows. ${parts.howToApply(instance)}`)]);
}

/** @param {Instance} instance */
export function score({ score: latest }) {
	if (!latest)
		return null;
	const rows = latest.classes.filter(({ measured }) => measured.throughput_bps).map((cls) => [
		[h("strong", {}, cls.name), cls.trust !== "trusted" && h("small", {}, parts.TRUST[cls.trust][1])],
		...SCORED.map((quantity) => [
			parts.pair(quantity, ["measured", "measured", cls.measured], ["predicted", "foretold", cls.foretold]),
			h("small", {}, `before: ${format.QUANTITIES[quantity].format(cls.before[quantity])}`,
				quantity !== "loss" && cls.foretold[quantity] != null &&
					` · error ${format.change(cls.foretold[quantity], cls.measured[quantity])}`)]),
	]);

	return h("div", { class: "score" },
		h("header", {}, h("h3", {}, "Did the what-if come true?"),
			h("p", { class: "muted" }, `At ${format.moment(latest.time)}: ${latest.change}`),
			latest.method && parts.pairKey(["measured", `Measured over ${format.span(latest.measured_duration, 2)}`],
				["predicted", `Foretold from the traffic before (${latest.accuracy})`])),
		latest.method ? parts.table("The last change, foretold and measured",
			["Class", ...SCORED.map((quantity) => format.QUANTITIES[quantity].label)], rows) :
			parts.notice("Nothing was foretold.", format.sentence(latest.note)));
}
