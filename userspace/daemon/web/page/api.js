// SPDX-License-Identifier: GPL-2.0-or-later
// The daemon's JSON API, and the parts of its documents that the page reads.

/** @typedef {number | null} Figure Null where it is unknown. */
/** @typedef {"wait_mean" | "wait_p50" | "wait_p99" | "wait_stddev" | "sojourn_mean" | "loss"} WaitOrLoss */
/** @typedef {WaitOrLoss | "marked" | "goodput_bps" | "completion_mean" | "completion_p99"} Metric */
/** @typedef {Metric | "throughput_bps" | "queue_mean"} Quantity */
/** @typedef {Record<Quantity, Figure>} Figures */
/** @typedef {"agrees" | "differs" | "too_few_packets" | "outside_model"} Verdict */
/** @typedef {{metric: Metric, bound: number}} Bound */
/** @typedef {"trusted" | "rough" | "senders_unknown" | "no_traffic"} Trust */
/** @typedef {{trust: Trust, reason: string}} Standing Whether a what-if can be trusted. */
/** @typedef {{from: number, until: number}} Span */
/** @typedef {"assumed" | "likely" | "sure" | "given"} Certainty */

/**
 * @typedef {{
 *	predicted?: Figures, predicted_low?: Figures | null, predicted_high?: Figures | null, loss_under?: Figure,
 * }} Prediction
 */

/**
 * @typedef {{
 *	known: boolean, flows: number, reacting_flows: number, long_flows: number, limited_flows: number,
 *	reacting_share: Figure, studied_share: Figure, flows_per_s: Figure, mean_bytes: Figure,
 *	rtt_s: Figure, rtt_low_s: Figure, rtt_high_s: Figure, ecn_share: Figure,
 *	congestion: Record<"cubic" | "reno" | "bbr", Figure>,
 *	certainty: Record<"reacts" | "rtt" | "congestion", Certainty>, note: string,
 * }} Senders
 */

/**
 * @typedef {Bound & {
 *	interval: number, last: Figure, violated: boolean,
 *	intervals: number, violations: number, violation_share: Figure, recent: string, missed_lately: boolean,
 * }} Target
 */

/**
 * A class. The optional keys appear with its first window.
 * @typedef {Prediction & {
 *	name: string, classid: string, child: string | null,
 *	prio: number, weight: number, limit: Figure, limit_auto: boolean, ceil_bps: Figure, targets: Target[],
 *	queueing: null | {isolation: string, codel: boolean, target: Figure, ecn: boolean, share: Figure},
 *	verdict?: Verdict, verdict_reason?: string,
 *	model?: "none" | "fitted" | "poisson" | "backlogged" | "senders", model_reason?: string,
 *	arrivals?: number, offered_bps?: Figure, marked?: number, drops?: Record<string, number>,
 *	active_flows_mean?: Figure, senders?: Senders | null, learnt_from?: Span | null, whatif?: Standing,
 *	measured?: Figures, ci95?: Figures, poisson?: Figures,
 * }} Class
 */

/** @typedef {Partial<Record<Quantity, Figure[]>>} Columns */

/**
 * @typedef {{
 *	name: string, classid: string, from: number[], time: number[], rate_bps: Figure[], differs: Figure[],
 *	arrivals: number[], sent: number[], marked: number[], drops: Record<string, number[]>,
 *	active_flows: Figure[], intervals: number[], violations: number[],
 *	measured: Record<"wait_mean" | "wait_p99" | "loss" | "throughput_bps" | "queue_mean", Figure[]> & Columns,
 *	ci95: Columns, predicted: Columns, predicted_low: Columns, predicted_high: Columns, poisson: Columns,
 * }} ClassHistory
 */

/** @typedef {{from: Figure, until: Figure, step: Figure, classes: ClassHistory[]}} History */

/**
 * @typedef {Class & {
 *	wait_tail?: Record<"measured" | "predicted", [number, number][]>,
 *	traffic?: null | {
 *		hurst: Figure, hurst_ci95: Figure, scales: {window: number, dispersion: Figure}[],
 *	},
 * }} ClassDetail
 */

/**
 * @typedef {{
 *	id: string, router: string | null, device: string, handle: string, parent: string,
 *	state: "starting" | "no_traffic" | "active",
 *	link: {rate_bps: Figure, limit: Figure, sqm: boolean},
 *	window: null | {
 *		time: number, duration: number, load: Figure, rate_bps: Figure, rate_estimated: boolean,
 *		rate_moving: boolean, rate_low_bps: Figure, rate_high_bps: Figure,
 *		method: string | null, accuracy: string | null, prediction_age: Figure, note: string,
 *		link: {state: "sound" | "faulty" | "unchecked", reason: string}, whatif: Standing,
 *		senders_from: Span | null, observed_share: Figure, studied_share: Figure,
 *	},
 *	classes: Class[],
 *	advice: {class: string, text: string, tc: string | null}[],
 *	score: null | {
 *		time: number, change: string, method: string | null, accuracy: string | null, note: string,
 *		measured_duration: number,
 *		classes: {name: string, trust: Trust, before: Figures, foretold: Figures, measured: Figures}[],
 *	},
 * }} Instance
 */

/**
 * @typedef {{
 *	version: string, source: "live" | "stream" | "ended", time: Figure, interval: Figure,
 *	missing: string[], health: {snapshots: number},
 *	routers: {name: string, connected: boolean, time: Figure, error: string | null}[],
 *	store: {on_disk: boolean, failing: boolean},
 * }} Status
 */

/**
 * @typedef {Prediction & {
 *	name: string, classid: string, prio: number, weight: number, limit: Figure, ceil_bps: Figure,
 *	backlogged: boolean, predicted: Figures, whatif: Standing,
 *	targets: (Bound & {interval: Figure, met: boolean | null, share_met: Figure})[],
 * }} SideClass
 */

/** @typedef {{rate_bps: number, sqm: boolean, load: Figure, share_met: Figure, classes: SideClass[]}} Side */

/**
 * @typedef {Span & {
 *	windows: number, windows_run: number, share_wanted: number,
 *	deciding: (Bound & {class: string, time: number, value: Figure, met: boolean, rate_needed_bps: Figure})[],
 *	curve: {setting: number, share_met: Figure}[],
 * }} Period
 */

/**
 * The answer to a what-if or, with the optional keys, to a plan.
 * @typedef {{
 *	today: Side, changed: Side, tc: string | null, window: {time: number, duration: number},
 *	result: {method: string, accuracy: string, note: string | null},
 *	period: Period | null, senders_from: Span | null, trust: Standing,
 *	find?: string, feasible?: boolean, held?: boolean, reason?: string, checked?: string, load_factor?: Figure,
 * }} Answer
 */

const POLL_LIMIT_MS = 8000;
/** The page's address without any password in it, which fetch() would refuse. */
const BASE = location.origin + location.pathname;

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
	const response = await fetch(new URL(`api/v1/${path}`, BASE).href, options).catch(silence);
	const body = await response.json().catch(silence);

	if (!response.ok)
		throw new Refusal(response.status, body.error);
	return body;
}

/** @param {string} path */
function poll(path) {
	const abort = new AbortController();
	const timer = setTimeout(() => abort.abort(), POLL_LIMIT_MS);

	return request(path, { signal: abort.signal }).finally(() => clearTimeout(timer));
}

/** @param {string[]} path */
const get = (...path) => poll(path.map(encodeURIComponent).join("/"));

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

/** @type {(range: URLSearchParams, instance: string, classid?: string) => Promise<History>} */
export const getHistory = (range, instance, classid) =>
	poll(`history?${range}&${new URLSearchParams({ instance, ...classid && { class: classid } })}`);

/** @type {(range: URLSearchParams, limit: number) => Promise<{events: {time: number, text: string}[]}>} */
export const getEvents = (range, limit) => poll(`events?${range}&limit=${limit}`);

/** @type {(route: "whatif" | "plan", question: object, signal: AbortSignal) => Promise<Answer>} */
export const ask = (route, question, signal) => request(route, {
	method: "POST",
	headers: { "Content-Type": "application/json" },
	body: JSON.stringify(question),
	signal,
});
