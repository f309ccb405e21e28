// SPDX-License-Identifier: GPL-2.0-or-later
// Picks the view that the address names, keeps it fresh, and says how fresh it is.
import { Refusal, Silence } from "./api.js";
import { classView } from "./class.js";
import { byId, h, patch } from "./dom.js";
import * as format from "./format.js";
import { overview } from "./overview.js";
import { badge, copyCommand, icon } from "./parts.js";
import { adoptRange } from "./range.js";
import { whatIf } from "./whatif.js";

/** @typedef {import("./api.js").Status} Status */
/** @typedef {import("./parts.js").View} View */

const POLL_MS = 2000;
const STALLED_MS = 15000;

/** @type {View | undefined} */
let view;
let timer = 0, polls = 0;
/** When the daemon last answered, and when its count of snapshots last moved. */
let answeredMs = 0, advancedMs = 0, snapshots = -1;

/** @param {string} part */
function decode(part) {
	try {
		return decodeURIComponent(part);
	} catch {
		return part;
	}
}

function viewOfAddress() {
	const [path, query] = location.hash.split("?"), [, name, id, classid] = path.split("/").map(decode);

	adoptRange(query ?? "");
	if (name === "class" && id && classid)
		return classView(id, classid);
	return name === "whatif" && id ? whatIf(id) : overview();
}

/** @param {Status} status @returns {import("./parts.js").State} */
function sourceState(status) {
	if (status.source === "ended")
		return ["idle", "Recording ended"];
	if (!status.health.snapshots)
		return ["idle", "Waiting for data"];
	if (answeredMs - advancedMs > Math.max(STALLED_MS, 2000 * (status.interval ?? 0)))
		return ["warn", "No new data"];
	return ["good", status.source === "live" ? "Live" : "Streaming"];
}

/** @param {Status} status */
function showConnected(status) {
	answeredMs = Date.now();
	if (status.health.snapshots !== snapshots)
		advancedMs = answeredMs;
	snapshots = status.health.snapshots;
	document.body.classList.remove("stale");
	patch(byId("source"), badge(sourceState(status)));
	patch(byId("banner"));
	patch(byId("about"), `pwfqd ${status.version}`,
		status.time !== null && ` · latest snapshot at ${format.moment(status.time)}`,
		` · history is kept ${status.store.on_disk ? "on disk" : "until pwfqd stops"}`);
}

/** @param {unknown} error */
function showLost(error) {
	if (!(error instanceof Silence || error instanceof Refusal))
		throw error;
	document.body.classList.add("stale");
	patch(byId("source"), badge(["bad", "Connection lost"]));
	patch(byId("banner"), h("p", {}, h("strong", {}, "Connection lost. "),
		`${error instanceof Refusal ? "pwfqd says: " : ""}${error.message}. This page keeps trying.`,
		answeredMs > 0 && ` The figures are from ${format.clock(answeredMs / 1000)}.`));
}

/** @param {string[]} names */
function showTrail(names) {
	document.title = [...names].reverse().concat("pwfq").join(" · ");
	patch(byId("trail"), h("a", { href: "#/", "aria-current": !names.length && "page" }, "Overview"),
		names.length > 0 && h("span", {}, names.join(" / ")));
}

/** Refreshes the view, now and from now on. A later call takes over from an earlier one. */
async function poll() {
	const mine = ++polls, shown = view;

	clearTimeout(timer);
	if (!shown || (document.hidden && answeredMs))
		return;
	const [outcome] = await Promise.allSettled([shown.refresh()]);

	if (mine !== polls)
		return;
	timer = setTimeout(poll, POLL_MS);
	if (outcome.status === "fulfilled")
		showConnected(outcome.value);
	else
		showLost(outcome.reason);
	showTrail(shown.trail());
}

function navigate() {
	const first = !view;

	view?.close?.();
	view = viewOfAddress();
	byId("page").replaceChildren(view.element);
	if (!first)
		byId("page").focus({ preventScroll: true });
	scrollTo(0, 0);
	poll();
}

/** The button steps through the system's theme, light and dark. */
function offerThemes() {
	const themes = ["auto", "light", "dark"], button = byId("theme"), root = document.documentElement;
	/** @param {string} theme */
	const apply = (theme) => {
		root.dataset.theme = theme;
		button.setAttribute("aria-label", `Theme: ${theme}`);
		patch(button, icon("theme"), h("span", {}, theme));
	};

	button.addEventListener("click", () => {
		const theme = themes[(themes.indexOf(root.dataset.theme ?? "") + 1) % themes.length];

		apply(theme);
		localStorage.setItem("pwfq-theme", theme);
	});
	apply("auto");
	// This throws where storage is forbidden, so it comes last.
	apply(localStorage.getItem("pwfq-theme") ?? "auto");
}

addEventListener("hashchange", navigate);
addEventListener("rangechange", poll);
document.addEventListener("click", copyCommand);
document.addEventListener("visibilitychange", poll);
navigate();
offerThemes();
