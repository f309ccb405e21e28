// SPDX-License-Identifier: GPL-2.0-or-later
// The form for what-if and planning. Only the fields that were edited are sent.
import { showAnswer } from "./answer.js";
import { ask, getInstance, getStatus } from "./api.js";
import { h, patch } from "./dom.js";
import * as format from "./format.js";
import * as parts from "./parts.js";

/** @typedef {import("./api.js").Class} Class */
/** @typedef {import("./api.js").Instance} Instance */

const PLANS = [["rate", "Least rate"], ["weights", "Best weights"], ["limits", "Least limits"],
	["load", "Most traffic"]];
const PERIODS = [["", "all that is kept"], ["7d", "the last week"], ["1d", "the last day"], ["1h", "the last hour"],
	["latest", "the latest window alone"]];
const DEFAULT_SHARE_PERCENT = 95;

/** @param {string} name @param {string} label @param {import("./dom.js").Attributes} attributes */
function field(name, label, attributes) {
	return h("input", { name, "aria-label": label, autocomplete: "off", spellcheck: "false", ...attributes });
}

/** @param {Class} cls @param {number | null} windowSeconds */
function row(cls, windowSeconds) {
	const whole = { type: "number", step: 1, required: true };
	const targets = cls.targets.map((target) => format.boundPer(target, windowSeconds)).join(", ");

	return [
		[h("strong", {}, cls.name), cls.name !== cls.classid && h("span", { class: "muted" }, ` ${cls.classid}`)],
		[field(`${cls.classid}.prio`, `Priority of ${cls.name}`, { ...whole, min: 0, value: cls.prio })],
		[field(`${cls.classid}.weight`, `Weight of ${cls.name}`, { ...whole, min: 1, value: cls.weight })],
		[field(`${cls.classid}.limit`, `Limit of ${cls.name}, in packets`,
			{ ...whole, min: 1, value: cls.limit, required: cls.limit !== null })],
		[field(`${cls.classid}.ceil`, `Ceiling of ${cls.name}`,
			{ value: cls.ceil_bps ? format.typable(format.rate(cls.ceil_bps, 12)) : "", placeholder: "none", "data-empty": "none" })],
		[field(`${cls.classid}.load`, `Traffic of ${cls.name}, in percent of today's`,
			{ type: "number", step: "any", min: 1, required: true, value: 100, "data-percent": true })],
		[field(cls.classid, `Targets of ${cls.name}`,
			{ value: format.typable(targets), placeholder: "such as p99 < 5 ms, loss < 0.1%", "data-targets": true })],
	];
}

/**
 * The link is "link.1", since a class may be called "link".
 * @param {Instance} instance @param {number | null} windowSeconds
 */
function fields(instance, windowSeconds) {
	const { rate_bps: rate, limit, sqm } = instance.link;

	return [
		h("header", {},
			h("label", {}, "Link rate", field("link.1.rate", "Link rate", {
				value: rate ? format.typable(format.rate(rate, 12)) : "",
				placeholder: parts.linkRate(instance),
			})),
			h("label", {}, "Shared limit", field("link.1.limit", "Shared limit, in packets",
				{ type: "number", step: 1, min: 1, value: limit, required: limit !== null, placeholder: "none" })),
			h("label", {}, h("input", { type: "checkbox", name: "link.1.sqm", checked: sqm }), "sqm",
				h("span", { class: "muted" }, "flow queues, CoDel and ECN"))),
		parts.table("Settings", ["Class", "Priority", "Weight", "Limit, packets", "Ceiling", "Traffic, % of today", "Targets"],
			instance.classes.map((cls) => row(cls, windowSeconds))),
		h("div", { class: "scope" },
			h("label", {}, "Use the traffic of", h("select", { name: "period" },
				PERIODS.map(([value, label]) => h("option", { value }, label)))),
			h("label", {}, "and meet each target in", field("share", "Percent of intervals in which each target must be met",
				{ type: "number", step: "any", min: 1, max: 100, required: true, value: DEFAULT_SHARE_PERCENT }), "% of its intervals")),
		h("footer", {},
			h("div", { class: "actions" },
				h("button", { id: "predict", class: "primary", value: "" }, "Predict"),
				h("button", { type: "reset", class: "quiet" }, "Reset")),
			h("div", { class: "actions", role: "group", "aria-label": "Plan to meet every target" },
				h("span", { class: "muted" }, "Or meet every target with"),
				PLANS.map(([value, label]) => h("button", { id: `plan-${value}`, value }, label)),
				h("select", { name: "grow", "aria-label": "Whose traffic grows" },
					h("option", { value: "" }, "in all classes"),
					instance.classes.map((cls) => h("option", { value: cls.classid }, `in ${cls.name}`))))),
	];
}

/** @param {HTMLInputElement} input */
const isEdited = (input) => input.checked !== input.defaultChecked ||
	(input.type !== "checkbox" && input.value.trim() !== input.defaultValue);

/** @param {HTMLFormElement} form @param {string} name */
const control = (form, name) => /** @type {HTMLInputElement} */ (form.elements.namedItem(name));

/** @param {HTMLFormElement} form @param {string} instance @param {string} find */
function question(form, instance, find) {
	/** @type {Record<string, string | number | boolean>} */
	const set = {};
	/** @type {Record<string, string>} */
	const targets = {};
	const share = control(form, "share");

	for (const input of Array.from(form.querySelectorAll("input")).filter(isEdited)) {
		const value = input.value.trim() || input.dataset.empty;

		if ("targets" in input.dataset)
			targets[input.name] = value ?? "";
		else if (input.type === "checkbox")
			set[input.name] = input.checked;
		else if (value && input !== share)
			set[input.name] = "percent" in input.dataset ? Number(value) / 100 : value;
	}
	return {
		instance, set, targets,
		period: control(form, "period").value || undefined,
		share: isEdited(share) && !share.disabled ? Number(share.value) / 100 : undefined,
		find: find || undefined,
		grow: (find === "load" && control(form, "grow").value) || undefined,
	};
}

/** @param {HTMLFormElement} form */
function markEdits(form) {
	for (const input of Array.from(form.querySelectorAll("input")))
		input.classList.toggle("edited", isEdited(input));
	control(form, "period").classList.toggle("edited", !!control(form, "period").value);
	// One window is solved for the long run, which has no intervals.
	control(form, "share").disabled = control(form, "period").value === "latest";
}

/** @param {string} id @returns {parts.View} */
export function whatIf(id) {
	const title = h("div", { class: "stack" });
	const form = h("form", { class: "card instance", hidden: true });
	const output = h("div", { id: "answer", class: "stack", "aria-live": "polite" });
	let device = id, builtFor = "", pending = new AbortController();
	/** @type {{instance: Instance, status: import("./api.js").Status}} */
	let latest;

	function cancel() {
		pending.abort();
		output.replaceChildren();
	}

	/** @param {string} find */
	async function submit(find) {
		const stop = h("button", { type: "button" }, "Cancel");

		cancel();
		const { signal } = pending = new AbortController();

		stop.addEventListener("click", cancel);
		output.append(h("p", { class: "card busy" }, find ? "Searching…" : "Working it out…", stop));
		const asked = question(form, id, find);
		// A question about traffic alone leaves nothing to apply.
		const applies = (find && find !== "load") || Object.keys(asked.set).some((key) => !key.endsWith(".load"));
		const shown = await ask(find ? "plan" : "whatif", asked, signal).then(
			(answer) => showAnswer({ ...answer, tc: applies ? answer.tc : null }, find, latest.instance, latest.status),
			(error) => [parts.tile(find ? "Plan" : "Prediction", ["bad", "No answer"],
				h("p", {}, error.message))]);

		if (signal.aborted)
			return;
		output.replaceChildren(...shown);
		output.firstElementChild?.scrollIntoView({ block: "nearest" });
	}

	/**
	 * Follows the qdisc when it is changed, unless that would discard edits.
	 * @param {Instance} instance
	 */
	function follow(instance) {
		const wanted = fields(instance, latest.status.interval), markup = wanted.map((part) => part.outerHTML).join("");

		if (markup === builtFor || form.querySelector(".edited, :focus"))
			return;
		builtFor = markup;
		form.replaceChildren(...wanted);
	}

	form.addEventListener("submit", (event) => {
		event.preventDefault();
		submit(event.submitter?.getAttribute("value") ?? "");
	});
	form.addEventListener("input", () => {
		markEdits(form);
		// An answer to other settings must not leave its command there to be copied.
		cancel();
	});
	form.addEventListener("reset", () => {
		cancel();
		// The fields take their old values only after this event.
		setTimeout(() => markEdits(form));
	});
	return {
		element: h("div", { class: "stack" }, title, form, output),
		trail: () => [device, "What if and plan"],
		close: cancel,
		async refresh() {
			const [status, instance] = await Promise.all([getStatus(), getInstance(id)]);

			form.hidden = output.hidden = !instance;
			if (!instance) {
				patch(title, parts.gone(`qdisc ${id}`));
				return status;
			}
			const doubted = instance.classes.filter(parts.differs);

			latest = { instance, status };
			device = parts.deviceName(instance);
			patch(title, h("div", { class: "title" }, h("h1", {}, "What if and plan"),
				h("p", { class: "muted" }, `${device} · ${parts.linkRate(instance)} · `,
					`load ${format.share(instance.window?.load)}`),
				doubted.length > 0 && parts.badge(["warn",
					`The model differs from measurement for ${doubted.map((cls) => cls.name).join(", ")}`]),
				instance.window && parts.badge(parts.TRUST[instance.window.whatif.trust])));
			follow(instance);
			return status;
		},
	};
}
