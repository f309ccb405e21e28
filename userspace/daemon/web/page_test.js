// SPDX-License-Identifier: GPL-2.0-or-later
// The page, served by a real pwfqd that plays a recording of the real module. All input but
// dragging is by keyboard. With SCREENSHOTS set to a folder, each test leaves a picture there.
const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const { test } = require("node:test");

const { Browser, CURE_CONFIG, CURE_RECORDING, IDLE_RECORDING, RECORDING, startDaemon, until } = require("./testing.js");

const ODD_DEVICE = "<b>\"x'&";
const ODD_CLASS = "<img src=x onerror=alert(1)>";

/*
 * Voice has strict priority, so it waits for little more than one packet of 1,500 bytes at
 * 3 Mbit/s, which is 4 ms. So it always meets this target; at that rate video never can.
 */
const CONFIG = `
[class voice]
classid = 1:1
target = p99 < 10ms
[class video]
classid = 1:2
target = mean < 2ms
[class ${ODD_CLASS}]
classid = 1:3
`;

const UNITS = { s: 1, ms: 1e-3, "µs": 1e-6, "%": 0.01, "kbit/s": 1e3, "Mbit/s": 1e6 };
const VIEWS = { overview: "", class: "#/class/out0:1/1:2", whatif: "#/whatif/out0:1" };

const browser = new Browser();
const configFile = path.join(browser.profile, "pwfqd.conf");
/** `bloated` has played TCP up to the change to sqm, and `cured` past it. */
let daemon, idle, bloated, cured;

/** `text` ends in a figure and its unit, which must be `expected` to three digits, or a bound on it. */
function assertShows(text, expected) {
	const [, below, digits, unit] = text.match(/(<|under |)([\d.]+) ?(\S*)$/);
	const shown = digits * (UNITS[unit] ?? 0);

	assert.equal(typeof expected, "number");
	assert.ok(below ? expected < shown : Math.abs(shown - expected) <= 0.005 * expected + 1e-6,
		`"${text}" is not ${expected}`);
}

const cell = (row, label, rest = "") => `tbody tr:nth-child(${row}) [data-label="${label}"] ${rest}`;
const chart = (title) => `.chart:has([aria-label^="${title}"])`;

async function overview() {
	const { classes, window } = await daemon.get("instances/out0");
	const columns = { "Mean wait": "wait_mean", "p99 wait": "wait_p99", Loss: "loss", Throughput: "throughput_bps" };
	const verdicts = { agrees: "Agrees", differs: "Differs", too_few_packets: "Too few packets", outside_model: "Outside the model" };

	await browser.open(daemon.url);
	assert.match((await browser.texts(".tile"))[0], /Missed by 1 of 2 classes video on out0/);
	await browser.see(".tile.good", /Agrees for/);
	await browser.see(".open header .badge.warn", /The senders are unknown/);
	await browser.see(".open header", new RegExp(`out0 3 Mbit/s .* Load ${Math.round(100 * window.load)}%`));
	assert.deepEqual(await browser.texts('[data-label="Target"]'),
		["Met p99 < 10 ms", "Missed mean < 2 ms missed 2 of the last 2", "No target", "No target"]);
	assert.deepEqual(await browser.texts('[data-label="Model"] .badge'), classes.map((cls) => verdicts[cls.verdict]));
	for (const [label, key] of Object.entries(columns))
		for (const side of ["measured", "predicted"]) {
			const shown = await browser.texts(`[data-label="${label}"] .value.${side}`);

			classes.forEach((cls, i) => assertShows(shown[i], cls[side][key]));
		}
}

async function classView() {
	const cls = await daemon.get("instances/out0/classes/video");
	const { window } = await daemon.get("instances/out0");
	const kinds = (title) => browser.run((css) => Array.from(document.querySelectorAll(`${css} .plot .series`))
		.filter((series) => series.querySelector(".line")?.getTotalLength() > 100)
		.map((series) => series.classList[1]).sort(), chart(title));

	await browser.open(daemon.url);
	await browser.activate(".tile a");
	await browser.see("h1", /^video$/);
	await browser.see(".tile.bad", /missed in 100% of 2 intervals/);
	assert.deepEqual(await kinds("Mean wait"), ["measured", "poisson", "predicted", "target"]);
	for (const title of ["p99 wait", "Loss", "Tail", "Throughput"])
		assert.deepEqual(await kinds(title), ["measured", "predicted"], title);
	assert.deepEqual(await kinds("Burstiness"), ["measured", "poisson"]);
	await browser.see("dd", new RegExp(`^${window.method} `));
	assert.ok((await browser.see("dd", /^Fitted/)).includes(cls.model_reason.slice(1)));

	await browser.tabTo(`${chart("Mean wait")} .plot`);
	for (const [key, index] of [["Home", 0], ["ArrowRight", 1], ["End", cls.history.time.length - 1]]) {
		await browser.press(key);
		const [measured, predicted] = await browser.texts(`${chart("Mean wait")} .readout strong`);

		assertShows(measured, cls.history.measured.wait_mean[index]);
		assertShows(predicted, cls.history.predicted.wait_mean[index]);
	}
}

/** Runs in the page: the top of each stacked area at its right end, as a value of the axis. */
function stackTops(css) {
	const ticks = Array.from(document.querySelectorAll(`${css} .axis text[text-anchor=end]`));
	const [zero, first] = ticks.map((text) => text.getAttribute("y") - 4);

	return Array.from(document.querySelectorAll(`${css} .stacked .line`), (line) =>
		parseFloat(ticks[1].textContent) * (zero - line.getPointAtLength(line.getTotalLength()).y) / (zero - first));
}

async function trends() {
	const { classes } = await cured.get("history?instance=out0");
	const busy = classes.map((cls) => cls.measured.throughput_bps.at(-1) / 1e6);

	await browser.open(cured.url);
	(await browser.run(stackTops, chart("Throughput"))).forEach((top, i) =>
		assert.ok(Math.abs(top - busy.slice(0, i + 1).reduce((a, b) => a + b)) < 0.02, `${top} Mbit/s`));
	assert.equal((await browser.texts(`${chart("Throughput")} .legend span`)).join(), "voice,video,web,backup,Link rate");
	await browser.see(`${chart("Drops and marks")} .legend`, /Class limit CoDel/);
	await browser.see(`${chart("Throughput")} .axis text`, /^\d\d:\d\d/);
	for (const [title, column] of [["Mean wait", (cls) => cls.measured.wait_mean], ["p99 wait", (cls) => cls.measured.wait_p99]]) {
		await browser.tabTo(`${chart(title)} .plot`);
		await browser.press("Home");
		assertShows((await browser.texts(`${chart(title)} .readout strong`))[2], column(classes[2])[0]);
	}
	await browser.tabTo(`${chart("Active flows")} .plot`);
	await browser.press("End");
	assert.ok(Math.abs((await browser.texts(`${chart("Active flows")} .readout strong`))[2] - classes[2].active_flows.at(-1)) < 0.01);
	await browser.see(".events li", /^.*\d\d:\d\d:\d\d out0 1: changed: 3/);
}

async function range() {
	const points = () => browser.run((css) =>
		document.querySelector(`${css} .stacked .line`).getAttribute("d").split("L").length, chart("Throughput"));

	await browser.open(cured.url);
	const all = await points();

	await browser.see('.range [aria-pressed="true"]', /^1 h$/);
	await browser.drag(`${chart("Throughput")} .plot`, 0.75, 0.97);
	await until("fewer points", async () => await points() < all);
	await until("the first event to go", async () => !/found/.test(await browser.see(".events")));
	await browser.activate('tbody a[href$="1%3A3"]');
	await browser.see("h1", /^web$/);
	assert.deepEqual(await browser.texts('.range [aria-pressed="true"]'), [], "the range follows the reader");
	await browser.activate('.range [value="600"]');
	await browser.activate('.range [aria-label="Earlier"]');
	await browser.see(".chart", /Nothing was measured in this time/);
	assert.match(await browser.run(() => location.hash), /\?period=600&until=\d+$/);
}

/** The latest interval is met each time, so only the record can keep the headline from green. */
async function headline() {
	for (const [recent, lately, tone] of [["110110110", true, "bad"], ["0000100", true, "warn"], ["0000000", false, "good"]]) {
		await browser.open(daemon.url);
		await browser.tamper("instances", `({ instances }) => Object.assign(instances[0].classes[1].targets[0],
			{ violated: false, recent: "${recent}", missed_lately: ${lately}, bound: 0.5 })`);
		await browser.see('[data-label="Target"]', /mean < 500 ms/);
		await browser.see(`.tile.${tone}`, /^Targets/i);
	}
}

async function adviceAndSenders() {
	const { advice, classes } = await bloated.get("instances/out0"), web = classes[2];

	await browser.open(bloated.url);
	assert.ok((await browser.see(".advice")).includes(`web: ${advice[0].text}`));
	assert.match(await browser.see(".advice pre"), /^tc qdisc change dev out0 .* sqm$/);
	const [low, high] = (await browser.see(cell(3, "Mean wait", ".band"))).match(/[\d.]+/g);

	assert.ok(Math.abs(low / 1e3 / web.predicted_low.wait_mean - 1) < 0.05 && Math.abs(high / 1e3 / web.predicted_high.wait_mean - 1) < 0.05);
	await browser.open(`${bloated.url}#/class/out0:1/1:3`);
	await browser.see(".senders", new RegExp(`${web.senders.reacting_flows} of ${web.senders.flows} react.*Round trip \\d+ ms.*CUBIC`));
	await browser.see("dd", /ended before the one that is predicted/);
	assert.ok((await browser.see(".tile", /^What if/i)).includes(web.whatif.reason.slice(1)));
	await browser.tamper("classes/", (cls) => cls.loss_under = 1e-4);
	await browser.see(".figures tr", /^Loss .* under 0\.01%/);
}

async function score() {
	const web = (await cured.get("instances/out0")).score.classes[2];

	await browser.open(cured.url);
	await browser.see(".score header", /sqm/);
	assertShows(await browser.see(`.score ${cell(3, "Mean wait", ".value.measured")}`), web.measured.wait_mean);
	assertShows(await browser.see(`.score ${cell(3, "Mean wait", ".value.predicted")}`), web.foretold.wait_mean);
}

async function sqmAndCeiling() {
	await browser.open(bloated.url + VIEWS.whatif);
	await browser.tabTo('[name="link.1.sqm"]');
	await browser.press(" ");
	await browser.type('[name="1:3.ceil"]', "1 Mbit/s");
	await browser.press("Enter");
	assert.match(await browser.see(".command pre"), / sqm[^]*classid 1:3 .*ceil 1mbit/);
	await browser.see("#answer .tile", /sqm off → on.*From a simulation of the traffic kept/);
	await browser.see(`#answer ${cell(3, "Throughput", ".value.changed")}`, / (9\d\d k|1 M)bit\/s$/);
}

async function alarms() {
	await browser.open(daemon.url);
	await browser.tamper("instances", ({ status }) => Object.assign(status, {
		routers: [{ name: "shop", connected: false, time: null, error: "<b>no route" }],
		missing: ["lab/wan"], store: { on_disk: true, failing: true },
	}));
	await browser.see(".alarms", /shop is not connected. <b>no route. No qdisc on lab\/wan. The history cannot be written/);
}

async function logarithmicTail() {
	await browser.open(daemon.url + VIEWS.class);
	const heights = await browser.run((css) => Object.fromEntries(Array.from(
		document.querySelectorAll(`${css} .axis text`), (text) => [text.textContent, +text.getAttribute("y")])), chart("Tail"));

	assert.ok(Math.abs(heights["100%"] - 2 * heights["10%"] + heights["1%"]) < 0.5, JSON.stringify(heights));
}

async function whatIf() {
	const before = await daemon.get("instances/out0");
	const edits = { "link.1.rate": "30 Mbit/s", "1:2.weight": "9", "1:2.load": "200", "1:3.limit": "64", "1:4.prio": "2" };
	const line = "tc qdisc change dev out0 root handle 1: pwfq rate 30mbit prio 0 1 1 2 weights 1 9 3 1 limits 32 32 64 32";

	await browser.open(daemon.url);
	await browser.activate('a[href^="#/whatif/out0"]');
	await browser.see("#predict");
	for (const [name, text] of Object.entries(edits))
		await browser.type(`[name="${name}"]`, text);
	await browser.press("Enter");
	assert.match(await browser.see("#answer .headline"), /Every target would be met/);
	assert.equal(await browser.see(".command pre"), line);
	await browser.see(`#answer ${cell(2, "Target")}`, /^Met today: missed/);
	await browser.see(`#answer ${cell(2, "Target")}`, /met in 0% → 100%/);
	await browser.see("#answer .tile.warn .trust", /^The senders are unknown/);
	// So fast a link loses nothing, and carries twice what video offers today.
	const carried = parseFloat((await browser.see(cell(2, "Throughput", ".value.changed"))).replace("What if", ""));

	assert.ok(Math.abs(carried * 1e6 / (2 * before.classes[1].totals.arrived_bytes * 8 / 60) - 1) < 0.05, `${carried} Mbit/s`);
	assert.deepEqual(await browser.texts(".caution"), []);
	await browser.activate(".command button");
	await browser.see(".command button", /Copied/);
	assert.equal(await browser.run(() => navigator.clipboard.readText()), line);
	assert.deepEqual(await daemon.get("instances/out0"), before);
}

async function staleAndBadInput() {
	await browser.type('[name="link.1.rate"]', "fast");
	assert.deepEqual(await browser.texts(".command pre"), []);
	await browser.press("Enter");
	await browser.see("#answer .tile.bad", /rate.*fast/);
}

async function plan() {
	await browser.open(daemon.url + VIEWS.whatif);
	await browser.activate("#plan-rate");
	const mbits = parseFloat(await browser.see("#answer .headline"));
	const [, amount, unit] = (await browser.see(".command pre")).match(/ rate (\d+)([km])bit /);

	assert.ok(mbits > 3 && mbits < 30, `${mbits} Mbit/s`);
	assertShows(`${mbits} Mbit/s`, amount * { k: 1e3, m: 1e6 }[unit]);
	await browser.see(`#answer ${cell(2, "Target")}`, /^Met today: missed/);
	await browser.see("#answer .headline", /in 95% of intervals$/);
	await browser.see(`${chart("Intervals met")} .mark`, /Planned/);
	await browser.see(".deciding tbody tr", /video: mean < 2 ms .* Mbit\/s$/);
	await browser.type('[name="share"]', "40");
	await browser.activate("#plan-rate");
	assert.ok(parseFloat(await browser.see("#answer .headline", /in 40% of intervals$/)) < mbits);
	await browser.activate(".deciding a");
	await browser.see('.range [aria-label="Later"], .events', /Events/);
	assert.deepEqual(await browser.texts('.range [aria-pressed="true"]'), []);
}

/** The recording has no such miss, so voice is given one on its way to the page. */
async function cautious() {
	await browser.open(daemon.url + VIEWS.whatif);
	await browser.tamper("instances/", ({ classes: [voice] }) => {
		voice.targets[0].violated = true;
		voice.name = "call";
	});
	await browser.see("form th", /^call/);
	await browser.activate("#predict");
	await browser.see(".caution", /missed by call that the model expects to be met/);
	assert.deepEqual(await browser.texts(".command pre"), [], "no setting was changed");
}

/** A recording is always solved afresh, so its window is aged on its way to the page. */
async function oldPrediction() {
	await browser.open(daemon.url);
	assert.deepEqual(await browser.texts(".notice"), []);
	await browser.tamper("instances", ({ instances }) =>
		Object.assign(instances[0].window, { prediction_age: 20, note: "that of 20 s earlier" }));
	await browser.see(".notice", /^Not refitted\. That of 20 s earlier/);
}

async function namesStayText() {
	const noMarkup = async () => assert.deepEqual(await browser.texts("main :is(b, img), nav :is(b, img)"), []);

	await browser.open(daemon.url);
	assert.ok((await browser.texts("tbody a")).includes(ODD_CLASS));
	await noMarkup();
	for (const [address, name] of [
		[`${daemon.url}#/class/out0:1/1:3`, ODD_CLASS],
		[daemon.url + VIEWS.whatif, ODD_CLASS],
		[`${daemon.url}#/whatif/<b>gone`, "no qdisc <b>gone"],
		[idle.url, ODD_DEVICE],
		[`${idle.url}#/class/${encodeURIComponent(ODD_DEVICE)}/1:1`, ODD_DEVICE],
	]) {
		await browser.open(address);
		assert.ok((await browser.see("main")).includes(name), address);
		await noMarkup();
	}
}

async function noTraffic() {
	await browser.open(idle.url);
	await browser.see(".notice", /^No traffic\./);
	await photograph("no traffic");
	await browser.activate(".open .fold");
	await browser.see(".folded .badge", /^No traffic$/);
	await browser.press("Enter");
	await browser.activate('.instance:has(.notice) tbody a');
	await browser.see(".headline", /^No traffic$/);
	await browser.see(".empty", /Nothing to plot yet/);
	assert.doesNotMatch(await browser.see("main"), /NaN|undefined|null|Infinity/);
}

/** Runs in the page: each text that is clipped, or whose contrast is under WCAG's 4.5. */
function unreadableTexts() {
	const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
	const backgrounds = (element) => !element ? [] :
		[...backgrounds(element.parentElement), getComputedStyle(element).backgroundColor];

	function luminance(layers) {
		for (canvas.fillStyle of layers)
			canvas.fillRect(0, 0, 1, 1);
		const [r, g, b] = Array.from(canvas.getImageData(0, 0, 1, 1).data, (byte) => byte / 255)
			.map((c) => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);

		return 0.2126 * r + 0.7152 * g + 0.0722 * b;
	}

	return Array.from(document.querySelectorAll("body *:not(.unseen)")).filter((element) => {
		if (!element.getClientRects().length || !Array.from(element.childNodes).some((node) => node.data?.trim()))
			return false;
		const style = getComputedStyle(element);
		const ratio = (luminance([element instanceof SVGElement ? style.fill : style.color]) + 0.05) /
			(luminance(backgrounds(element)) + 0.05);

		return Math.max(ratio, 1 / ratio) < 4.5 || element.getBoundingClientRect().right >
			(element.closest(".card") ?? document.documentElement).getBoundingClientRect().right;
	}).map((element) => element.textContent);
}

async function readable(screen) {
	await browser.emulate(screen);
	for (const [name, address] of Object.entries({
		advice: bloated.url, overview: cured.url, class: `${cured.url}#/class/out0:1/1:3`, whatif: daemon.url + VIEWS.whatif,
	})) {
		await browser.open(address);
		if (name === "whatif") {
			await browser.type('[name="1:2.weight"]', "9");
			await browser.activate("#plan-rate");
			await browser.see(".command pre");
		}
		assert.deepEqual(await browser.run(unreadableTexts), [], name);
		assert.equal(await browser.run(() => document.documentElement.scrollWidth), screen.width, name);
		await photograph(`${name} ${screen.width} ${screen.scheme}`);
	}
}

async function themes() {
	const isDark = () => browser.run(() => getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128);

	await browser.open(daemon.url);
	assert.equal(await isDark(), false);
	await browser.emulate({ scheme: "dark" });
	assert.equal(await isDark(), true);
	await browser.activate("#theme");
	await browser.open(daemon.url);
	assert.equal(await isDark(), false);
	await browser.run(() => localStorage.clear());
}

/** The recording has one qdisc, so the page's answers are widened to 200 on their way in. */
async function manyQdiscs() {
	await browser.open(daemon.url);
	await browser.tamper("instances", (answer) => {
		const [busy] = answer.instances;

		answer.instances = Array.from({ length: 200 }, (_, i) => ({
			...busy, id: `ppp${i}:1`, device: `ppp${i}`,
			classes: busy.classes.map((cls) => ({ ...cls, targets: [], verdict: i === 150 ? "differs" : "agrees" })),
		}));
	});
	await browser.see(".tile.warn", /Differs for 4 of 800 classes voice on ppp150/);
	assert.equal((await browser.texts(".folded")).length, 200);
	await browser.type("[type=search]", "PPP15");
	assert.equal((await browser.texts(".instance")).length, 11);
	await browser.tabTo(".filters [type=checkbox]");
	await browser.press(" ");
	assert.deepEqual(await browser.texts(".open h2"), ["ppp150"]);
	await browser.see(".notice", /^Why voice differs\. \w/);
}

/** One page, never reloaded, through a daemon's life. A window outlasts the input, so none is solved. */
async function states() {
	const options = ["--input", "-", "--interval", "1h"];
	let other = await startDaemon(options);

	try {
		await browser.open(other.url);
		await browser.see(".empty", /No qdisc yet.*tc qdisc add/);
		await photograph("no qdisc yet");
		other.input.write(fs.readFileSync(RECORDING).subarray(0, 20000));
		await browser.see(".notice", /^Measuring/);
		await browser.tabTo("tbody a");
		await other.stop();
		await browser.see("#banner", /^Connection lost.*figures are from/);
		await photograph("connection lost");
		assert.equal(await browser.run(() => document.activeElement.matches("tbody a")), true);
		other = await startDaemon([...options, "wan0"], new URL(other.url).port);
		other.input.write(fs.readFileSync(RECORDING).subarray(0, 20000));
		await browser.see(".empty", /no pwfq qdisc on wan0/);
		await until("the banner to go", async () => !await browser.run(() => document.body.matches(".stale")));
	} finally {
		await other.stop();
	}
}

async function token() {
	const secret = "0123456789abcdef", file = path.join(browser.profile, "token");

	fs.writeFileSync(file, secret);
	const guarded = await startDaemon(["--input", IDLE_RECORDING, "--token-file", file]);

	try {
		await browser.open(guarded.url.replace("//", `//anybody:${secret}@`));
		await browser.see(".notice", /^No traffic/);
		browser.requests = browser.requests.map((url) => url.replace(/anybody:\w+@/, ""));
	} finally {
		await browser.send("Page.navigate", { url: "about:blank" });
		await guarded.stop();
	}
}

async function documented() {
	const manual = fs.readFileSync("docs/api.md", "utf8");
	const keys = (value) => !value || typeof value !== "object" ? [] : Object.entries(value)
		.flatMap(([key, inner]) => [...Array.isArray(value) ? [] : [key], ...keys(inner)]);
	const routes = ["instances", "instances/out0/classes/web", "history?instance=out0", "events"];
	const answers = await Promise.all([...routes.map(cured.get), bloated.get("instances")]);

	assert.deepEqual([...new Set(keys(answers))].filter((key) => !new RegExp(`[\`."]${key}[\`"[]`).test(manual)), []);
}

const TESTS = {
	"the overview shows load, targets, verdicts and the API's figures": overview,
	"a class has its charts and model, and arrow keys read them": classView,
	"the overview charts throughput, delay, drops and flows, and lists events": trends,
	"the range is picked, dragged and shifted": range,
	"the headline is not green after recent misses": headline,
	"TCP's class shows advice, its senders and error bands": adviceAndSenders,
	"a change is scored": score,
	"a what-if takes sqm and a ceiling": sqmAndCeiling,
	"a lost router, a missing qdisc and a failing history are announced": alarms,
	"the tail is on a log scale": logarithmicTail,
	"a what-if stands beside today, with a tc line to copy": whatIf,
	"an edit withdraws the answer, and a bad value is named": staleAndBadInput,
	"a plan finds a rate for a share of intervals, with its curve and deciding times": plan,
	"an answer warns of a miss that the model does not see": cautious,
	"an earlier window's prediction says so": oldPrediction,
	"names stay text": namesStayText,
	"an idle qdisc says no traffic": noTraffic,
	"readable on a phone, light": () => readable({ width: 360, scheme: "light" }),
	"readable on a laptop, dark": () => readable({ width: 1024, scheme: "dark" }),
	"the theme follows the system until it is chosen": themes,
	"200 qdiscs are all listed, and can be filtered": manyQdiscs,
	"no qdisc yet, measuring, connection lost, and back": states,
	"the token works as a browser's password": token,
	"every key of the API is documented": documented,
};

async function photograph(name) {
	if (process.env.SCREENSHOTS)
		await browser.photograph(path.join(process.env.SCREENSHOTS, `${name.replace(/\W+/g, "-")}.png`));
}

async function main() {
	fs.writeFileSync(configFile, CONFIG);
	daemon = await startDaemon(["--input", RECORDING, "--config", configFile, "--interval", "30s"]);
	idle = await startDaemon(["--input", IDLE_RECORDING]);
	bloated = await startDaemon(["--input", CURE_RECORDING, "--config", CURE_CONFIG, "--count", "3"]);
	cured = await startDaemon(["--input", CURE_RECORDING, "--config", CURE_CONFIG]);
	await Promise.all([browser.start(), ...[daemon, idle, bloated, cured].map((one) => one.played())]);
	for (const [name, body] of Object.entries(TESTS))
		await test(name, async () => {
			await browser.emulate();
			await body().finally(() => photograph(name));
			assert.deepEqual(browser.faults.splice(0), []);
			assert.deepEqual(browser.requests.splice(0).filter((url) => !url.startsWith("http://127.0.0.1:")), []);
		});
}

main().finally(() => Promise.all([browser, daemon, idle, bloated, cured].map((one) => one?.stop())));
