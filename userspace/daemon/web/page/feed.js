// SPDX-License-Identifier: GPL-2.0-or-later
// Keeps an answer from the store for as long as asking again would change nothing on the screen.
import { Refusal } from "./api.js";
import { rangeQuery } from "./range.js";

/** @template T */
export class Feed {
	/** @param {(range: URLSearchParams) => Promise<T>} ask */
	constructor(ask) {
		this.ask = ask;
		this.key = "";
		/** @type {T | null} */
		this.answer = null;
	}

	/**
	 * Asks again if the range or `version` has changed. A busy daemon leaves the answer as it was.
	 * @param {unknown} version
	 */
	async get(version) {
		const range = rangeQuery(), key = `${range} ${version}`;

		if (key === this.key)
			return this.answer;
		try {
			const answer = await this.ask(range);

			if (`${range}` === `${rangeQuery()}`)
				Object.assign(this, { answer, key });
		} catch (error) {
			if (!(error instanceof Refusal))
				throw error;
		}
		return this.answer;
	}
}
