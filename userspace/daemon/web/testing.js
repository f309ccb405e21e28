// SPDX-License-Identifier: GPL-2.0-or-later
// For tests of the page: a headless Chromium driven through its DevTools pipe, and a pwfqd.
const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");

const RECORDING = "examples/office/office.rec";
const CONFIG = "examples/office/office.conf";
/** Made by `CURE=40 DURATION=80s selftests/demo/demo.sh --record FILE`: TCP, and then sqm. */
const CURE_RECORDING = "userspace/daemon/web/cure.rec";
const CURE_CONFIG = "selftests/demo/office.conf";
const IDLE_RECORDING = "userspace/daemon/web/idle.rec";
const PATIENCE_S = Number(process.env.PATIENCE_S ?? 120);
const KEY_CODES = { Tab: 9, Enter: 13, " ": 32, End: 35, Home: 36, ArrowLeft: 37, ArrowRight: 39 };

/** Waits until `probe` gives something true, and returns that. */
async function until(what, probe) {
	for (const end = Date.now() + 1000 * PATIENCE_S; Date.now() < end;) {
		const value = await probe();

		if (value)
			return value;
		await new Promise((resolve) => setTimeout(resolve, 50));
	}
	throw new Error(`gave up waiting for ${what}`);
}

async function end(child) {
	if (child.exitCode === null && child.signalCode === null) {
		child.kill();
		await once(child, "exit");
	}
}

/** Starts pwfqd, and resolves once it serves. */
async function startDaemon(args, port = 0) {
	const program = path.join(process.env.BUILD ?? "build", "bin", "pwfqd");
	const child = spawn(program, ["--listen", `${port}`, "--quiet", "--stay", "--config", "/dev/null",
		"--setup", "off", ...args],
		{ stdio: ["pipe", "ignore", "pipe"] });
	let log = "";

	child.stderr.on("data", (text) => log += text);
	const url = await until("pwfqd's address", () => {
		if (child.exitCode !== null)
			throw new Error(`pwfqd ended: ${log}`);
		return log.match(/http:\/\/\S+\//)?.[0];
	});
	const get = async (route) => (await fetch(`${url}api/v1/${route}`)).json();

	return {
		url, get, input: child.stdin,
		played: () => until("the recording's end", async () => (await get("status")).source === "ended"),
		stop: () => end(child),
	};
}

class Browser {
	constructor() {
		this.profile = fs.mkdtempSync(path.join(os.tmpdir(), "pwfq-chromium-"));
		this.child = spawn(process.env.CHROMIUM ?? "chromium", [
			"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
			"--disable-background-networking", "--disable-component-update", "--hide-scrollbars",
			"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server",
			"--remote-debugging-pipe", `--user-data-dir=${this.profile}`,
			...(process.getuid() === 0 ? ["--no-sandbox"] : []), "about:blank",
		], { stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"] });
		this.calls = new Map();
		this.lastId = 0;
		/** Exceptions and breaches of the content security policy. */
		this.faults = [];
		this.requests = [];
		let buffer = "";

		this.child.on("exit", () =>
			this.calls.forEach(({ reject }) => reject(new Error("Chromium has ended"))));
		this.child.stdio[4].setEncoding("utf8").on("data", (text) => {
			const messages = (buffer + text).split("\0");

			buffer = messages.pop();
			messages.forEach((message) => this.receive(JSON.parse(message)));
		});
	}

	receive({ id, result, error, method, params }) {
		if (error)
			this.calls.get(id).reject(new Error(error.message));
		else if (id)
			this.calls.get(id).resolve(result);
		else if (method === "Runtime.exceptionThrown")
			this.faults.push(params.exceptionDetails.exception?.description);
		else if (method === "Log.entryAdded" && params.entry.source === "security")
			this.faults.push(params.entry.text);
		else if (method === "Network.requestWillBeSent")
			this.requests.push(params.request.url);
	}

	send(method, params = {}) {
		const id = ++this.lastId;

		this.child.stdio[3].write(`${JSON.stringify({ id, method, params, sessionId: this.session })}\0`);
		return new Promise((resolve, reject) => this.calls.set(id, { resolve, reject }));
	}

	async start() {
		const { targetId } = await this.send("Target.createTarget", { url: "about:blank" });

		await this.send("Browser.grantPermissions",
			{ permissions: ["clipboardReadWrite", "clipboardSanitizedWrite"] });
		this.session = (await this.send("Target.attachToTarget", { targetId, flatten: true })).sessionId;
		await Promise.all(["Runtime", "Log", "Network"].map((domain) => this.send(`${domain}.enable`)));
		await this.send("Emulation.setFocusEmulationEnabled", { enabled: true });
		await this.emulate();
	}

	async emulate({ width = 1280, height = 800, scheme = "light", scale = 1 } = {}) {
		await this.send("Emulation.setDeviceMetricsOverride",
			{ width, height, deviceScaleFactor: scale, mobile: false });
		await this.send("Emulation.setEmulatedMedia",
			{ features: [{ name: "prefers-color-scheme", value: scheme }] });
	}

	/** Runs `code`, a function, in the page. */
	async run(code, ...args) {
		const { result, exceptionDetails } = await this.send("Runtime.evaluate",
			{ expression: `(${code})(...${JSON.stringify(args)})`, returnByValue: true, awaitPromise: true });

		if (exceptionDetails)
			throw new Error(exceptionDetails.exception.description);
		return result.value;
	}

	/** The text of each element that is shown and matches, with plain spaces. */
	texts(selector) {
		return this.run((css) => Array.from(document.querySelectorAll(css))
			.filter((element) => element.getClientRects().length)
			.map((element) => (element.innerText ?? element.textContent).replace(/\s+/g, " ").trim()), selector);
	}

	/** Waits for an element whose text matches, and returns that text. */
	see(selector, pattern = /./) {
		return until(`${pattern} in ${selector}`,
			async () => (await this.texts(selector)).find((text) => pattern.test(text)))
			.catch(async (error) => assert.fail(`${error.message}, which has: ${await this.texts(selector)}`));
	}

	async open(url) {
		await this.send("Page.navigate", { url: "about:blank" });
		await this.send("Page.navigate", { url });
		// On a starved machine the page's first request can time out, and it then tries again.
		await this.see("#source", /^(?!Connection lost)./);
	}

	async press(key) {
		for (const type of ["keyDown", "keyUp"])
			await this.send("Input.dispatchKeyEvent",
				{ type, key, windowsVirtualKeyCode: KEY_CODES[key], text: { Enter: "\r", " ": " " }[key] });
	}

	/** Presses Tab until the focus is on an element that matches. */
	async tabTo(selector) {
		for (let i = 0; i < 100; i++) {
			if (await this.run((css) => document.activeElement.matches(css), selector))
				return;
			await this.press("Tab");
		}
		throw new Error(`Tab does not reach ${selector}`);
	}

	async activate(selector) {
		await this.tabTo(selector);
		await this.press("Enter");
	}

	async type(selector, text) {
		await this.tabTo(selector);
		await this.run(() => document.activeElement.select());
		await this.send("Input.insertText", { text });
	}

	/** Drags the mouse across the element that matches, between two shares of its width. */
	async drag(selector, from, to) {
		const box = await this.run((css) => {
			document.querySelector(css).scrollIntoView();
			return document.querySelector(css).getBoundingClientRect().toJSON();
		}, selector);

		for (const [type, share] of [["mousePressed", from], ["mouseMoved", to], ["mouseReleased", to]])
			await this.send("Input.dispatchMouseEvent",
				{ type, x: box.x + share * box.width, y: box.y + box.height / 2, button: "left", clickCount: 1 });
	}

	/** From now on, `edit` changes the answers of the routes that contain `part` on their way in. */
	tamper(part, edit) {
		return this.run(`(part) => {
			const { fetch } = window;

			window.fetch = async (url, options) => {
				const response = await fetch(url, options);

				if (!url.includes(part))
					return response;
				const answer = await response.json();

				(${edit})(answer);
				return new Response(JSON.stringify(answer));
			};
		}`, part);
	}

	/** Saves a picture of the page, down to the end of the element that matches. */
	async photograph(file, last = "body") {
		const height = await this.run((css) => scrollY + document.querySelector(css).getBoundingClientRect().bottom, last);
		const { cssContentSize } = await this.send("Page.getLayoutMetrics");
		const { data } = await this.send("Page.captureScreenshot",
			{ captureBeyondViewport: true, clip: { ...cssContentSize, height: Math.ceil(height) + 1, scale: 1 } });

		fs.writeFileSync(file, data, "base64");
	}

	async stop() {
		// Asked this way, it waits for its own children, which would still write to the profile.
		this.session = undefined;
		if (this.child.exitCode === null && this.child.signalCode === null)
			await Promise.allSettled([this.send("Browser.close"), once(this.child, "exit")]);
		fs.rmSync(this.profile, { recursive: true, force: true, maxRetries: 20 });
	}
}

module.exports = { Browser, CONFIG, CURE_CONFIG, CURE_RECORDING, IDLE_RECORDING, RECORDING, startDaemon, until };
