// SPDX-License-Identifier: GPL-2.0-or-later
// Retakes the pictures in docs/, of the recording that the tests play.
const { execFileSync } = require("node:child_process");

const { Browser, CONFIG, RECORDING, startDaemon } = require("./testing.js");

const PICTURES = [
	["docs/dashboard.png", "", "light", 1.5],
	["docs/dashboard-class.png", "#/class/out0:1/1:2", "dark", 1],
];

async function main() {
	// At 50 s a target is being missed, which shows more of the page than a quiet moment.
	const daemon = await startDaemon(["--input", RECORDING, "--config", CONFIG, "--duration", "50s"]);
	const browser = new Browser();

	try {
		await Promise.all([browser.start(), daemon.played()]);
		for (const [file, address, scheme, scale] of PICTURES) {
			await browser.emulate({ width: 1200, height: 400, scale, scheme });
			await browser.open(daemon.url + address);
			await browser.photograph(file);
			execFileSync("pngquant", ["--force", "--nofs", "--strip", "--output", file, file]);
		}
	} finally {
		await Promise.all([browser.stop(), daemon.stop()]);
	}
}

main();
