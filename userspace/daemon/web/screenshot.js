// SPDX-License-Identifier: GPL-2.0-or-later
// Retakes the pictures in docs/, of the recordings that the tests play.
const { execFileSync } = require("node:child_process");

const { Browser, CONFIG, CURE_CONFIG, CURE_RECORDING, RECORDING, startDaemon } = require("./testing.js");

const CURED = ["--input", CURE_RECORDING, "--config", CURE_CONFIG, "--interval", "5s"];
/** Each picture ends with the element that `last` matches. */
const PICTURES = [
	{ file: "docs/dashboard.png", options: CURED, address: "", last: ".open", scheme: "light", scale: 1.5 },
	{
		file: "docs/dashboard-advice.png", options: [...CURED, "--duration", "35s"], address: "",
		last: ".open table", scheme: "light", scale: 1,
	},
	{ file: "docs/dashboard-class.png", options: CURED, address: "#/class/out0:1/1:3", last: "main", scheme: "dark", scale: 1 },
	{
		file: "docs/dashboard-plan.png", options: ["--input", RECORDING, "--config", CONFIG], address: "#/whatif/out0:1",
		press: "#plan-rate", last: "#answer .tiles", scheme: "light", scale: 1,
	},
];

async function take(browser, { file, options, address, press, last, scheme, scale }) {
	const daemon = await startDaemon(options);

	try {
		await daemon.played();
		await browser.emulate({ width: 1200, height: 400, scale, scheme });
		await browser.open(daemon.url + address);
		if (press)
			await browser.activate(press);
		await browser.see(`${last} :is(.axis text, td)`);
		await browser.photograph(file, last);
		execFileSync("pngquant", ["--force", "--nofs", "--strip", "--output", file, file]);
	} finally {
		await daemon.stop();
	}
}

async function main() {
	const browser = new Browser();

	try {
		await browser.start();
		for (const picture of PICTURES)
			await take(browser, picture);
	} finally {
		await browser.stop();
	}
}

main();
