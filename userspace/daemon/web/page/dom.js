// SPDX-License-Identifier: GPL-2.0-or-later
// Building elements. Strings only ever become text nodes, so no name can become markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined>} Attributes */

/**
 * @template {Element} E
 * @param {E} element @param {Attributes} attributes @param {(Child | Child[])[]} children
 */
function fill(element, attributes, children) {
	for (const [name, value] of Object.entries(attributes))
		if (value !== false && value != null)
			element.setAttribute(name, value === true ? "" : String(value));
	for (const child of children.flat())
		if (child)
			element.append(child);
	return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {(Child | Child[])[]} children
 */
export function h(tag, attributes = {}, ...children) {
	return fill(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {(Child | Child[])[]} children
 */
export function svg(tag, attributes = {}, ...children) {
	return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {Element} old @param {Element} wanted */
function copyAttributes(old, wanted) {
	for (const name of old.getAttributeNames())
		if (!wanted.hasAttribute(name))
			old.removeAttribute(name);
	for (const { name, value } of Array.from(wanted.attributes))
		if (old.getAttribute(name) !== value)
			old.setAttribute(name, value);
}

/**
 * Makes the children of `parent` look like `children`, changing only what differs, so that focus
 * and selected text outlive a refresh. Listeners are not carried over.
 * @param {Element} parent @param {(Child | Child[])[]} children
 */
export function patch(parent, ...children) {
	const wanted = Array.from(h("div", {}, ...children).childNodes);

	wanted.forEach((node, i) => {
		const old = parent.childNodes[i];

		if (!old) {
			parent.append(node);
		} else if (old.nodeName !== node.nodeName) {
			old.replaceWith(node);
		} else if (old instanceof Element && node instanceof Element) {
			if (old.isEqualNode(node))
				return;
			copyAttributes(old, node);
			patch(old, Array.from(node.childNodes));
		} else if (old.nodeValue !== node.nodeValue) {
			old.nodeValue = node.nodeValue;
		}
	});
	while (parent.childNodes.length > wanted.length)
		parent.lastChild?.remove();
}

/** @param {string} id */
export function byId(id) {
	return /** @type {HTMLElement} */ (document.getElementById(id));
}
