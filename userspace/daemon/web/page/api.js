// SPDX-License-Identifier: GPL-2.0-or-later
// The daemon's JSON API, and the parts of its documents that the page reads.

/** @typedef {number | null} Figure Null where it is unknown. */
/** @typedef {"wait_mean" | "wait_p50" | "wait_p99" | "wait_stddev" | "sojourn_mean" | "loss"} Metric */
/** @typedef {Metric | "throughput_bps" | "queue_mean"} Quantity */
/** @typedef {Record<Quantity, Figure>} Figures */
/** @typedef {"agrees" | "differs" | "too_few_packets" | "outside_model"} Verdict */
/** @typedef {{metric: Metric, bound: number}} Bound */

/**
 * @typedef {Bound & {
 *	interval: number, last: Figure, violated: boolean,
 *	intervals: number, violations: number, violation_share: Figure,
 * }} Target
 */

/**
 * A class. The optional keys appear with its first window.
 * @typedef {{
 *	name: string, classid: string, child: string | null,
 *	prio: number, weight: number, limit: Figure, targets: Target[],
 *	verdict?: Verdict, verdict_reason?: string,
 *	model?: "none" | "fitted" | "poisson" | "backlogged", model_reason?: string,
 *	arrivals?: number, offered_bps?: Figure,
 *	measured?: Figures, ci95?: Figures, predicted?: Figures, poisson?: Figures,
 * }} Class
 */

/** @typedef {Partial<Record<Quantity, Figure[]>>} Columns */

/**
 * @typedef {Class & {
 *	history?: {
 *		time: number[], verdict: Verdict[],
 *		measured: Columns, ci95: Columns, predicted: Columns, poisson: Columns,
 *	},
 *	wait_tail?: Record<"measured" | "predicted", [number, number][]>,
 *	traffic?: null | {
 *		hurst: Figure, hurst_ci95: Figure, scales: {window: number, dispersion: Figure}[],
 *	},
 * }} ClassDetail
 */

/**
 * @typedef {{
 *	id: string, device: string, handle: string, parent: string,
 *	state: "starting" | "no_traffic" | "active",
 *	link: {rate_bps: Figure, limit: Figure},
 *	window: null | {
 *		duration: number, load: Figure, rate_bps: Figure, rate_estimated: boolean,
 *		method: string | null, accuracy: string | null, prediction_age: Figure, note: string,
 *	},
 *	classes: Class[],
 * }} Instance
 */

/**
 * @typedef {{
 *	version: string, source: "live" | "stream" | "ended", time: Figure, interval: Figure,
 *	missing: string[], health: {snapshots: number},
 * }} Status
 */

/**
 * @typedef {{
 *	name: string, classid: string, prio: number, weight: number, limit: Figure,
 *	backlogged: boolean, predicted: Figures, targets: (Bound & {met: boolean | null})[],
 * }} SideClass
 */

/** @typedef {{rate_bps: number, load: Figure, classes: SideClass[]}} Side */

/**
 * The answer to a what-if or, with the optional keys, to a plan.
 * @typedef {{
 *	today: Side, changed: Side, tc: string | null, window: {time: number, duration: number},
 *	result: {method: string, accuracy: string, note: string | null},
 *	find?: string, feasible?: boolean, reason?: string, load_factor?: Figure,
 * }} Answer
 */

const POLL_LIMIT_MS = 8000;

/** The daemon answered, and said no. */
export class Refusal extends Error {
	/** @param {number} status @param {string} message */
	constructor(status, message) {
		super(message);
		this.status = status;
	}
}

/** No answer came, or one that is not the daemon's, such as a proxy's error page. */
export class Silence extends Error {}

/** @returns {never} */
function silence() {
	throw new Silence("pwfqd is not answering");
}

/** @param {string} path @param {RequestInit} options */
async function request(path, options) {
	const response = await fetch(`api/v1/${path}`, options).catch(silence);
	const body = await response.json().catch(silence);

	if (!response.ok)
		throw new Refusal(response.status, body.error);
	return body;
}

/** @param {string[]} path */
function get(...path) {
	const abort = new AbortController();
	const timer = setTimeout(() => abort.abort(), POLL_LIMIT_MS);

	return request(path.map(encodeURIComponent).join("/"), { signal: abort.signal })
		.finally(() => clearTimeout(timer));
}

/** @param {unknown} error */
function nullIfGone(error) {
	if (error instanceof Refusal && error.status === 404)
		return null;
	throw error;
}

/** @type {() => Promise<Status>} */
export const getStatus = () => get("status");

/** @type {() => Promise<{status: Status, instances: Instance[]}>} */
export const getInstances = () => get("instances");

/** @type {(id: string) => Promise<Instance | null>} */
export const getInstance = (id) => get("instances", id).catch(nullIfGone);

/** @type {(id: string, classid: string) => Promise<ClassDetail | null>} */
export const getClass = (id, classid) => get("instances", id, "classes", classid).catch(nullIfGone);

/** @type {(route: "whatif" | "plan", question: object, signal: AbortSignal) => Promise<Answer>} */
export const ask = (route, question, signal) => request(route, {
	method: "POST",
	headers: { "Content-Type": "application/json" },
	body: JSON.stringify(question),
	signal,
});
