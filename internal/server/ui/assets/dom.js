// Building blocks. Strings only ever become text nodes, so no label can become markup.

import * as format from './format.js';

/**
 * Attributes, and handlers named on… after their event.
 * @typedef {{[Type in keyof HTMLElementEventMap as `on${Type}`]?: (event: HTMLElementEventMap[Type]) => unknown}
 *   & {[name: string]: unknown}} Attributes
 */

/**
 * The element that a description such as "a.plain" makes.
 * @template {string} Description
 * @typedef {(Description extends `${infer Tag}.${string}` ? Tag : Description) extends infer Tag extends keyof HTMLElementTagNameMap
 *   ? HTMLElementTagNameMap[Tag] : HTMLElement} Made
 */

/**
 * Makes an element from "tag.class.class", its attributes and its children.
 * @template {string} Description
 * @param {Description} description @param {Attributes} [attributes] @param {Content[]} children
 */
export function el(description, attributes = {}, ...children) {
  const [tag, ...classes] = description.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') node.addEventListener(name.slice(2), /** @type {EventListener} */ (value));
    else if (value !== false && value != null) node.setAttribute(name, value === true ? '' : String(value));
  }
  return /** @type {Made<Description>} */ (fill(node, children));
}

/**
 * Makes an element of a picture.
 * @param {string} tag @param {Record<string, string | number>} attributes @param {Content[]} children
 */
export function svg(tag, attributes, ...children) {
  const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
  return fill(node, children);
}

/** @param {Content} content @returns {(Node | string)[]} */
function nodesOf(content) {
  if (Array.isArray(content)) return content.flatMap(nodesOf);
  if (content == null || content === false) return [];
  return [typeof content === 'number' ? String(content) : content];
}

/**
 * Replaces a node's children. A control that had the focus hands it to the new one of its name.
 * @template {Element} Parent
 * @param {Parent} node @param {Content[]} children
 */
export function fill(node, ...children) {
  const focused = node.contains(document.activeElement) && document.activeElement?.getAttribute('name');
  node.replaceChildren(...nodesOf(children));
  if (focused) document.getElementsByName(focused)[0]?.focus({ preventScroll: true });
  return node;
}

/** @param {Content} text @param {() => unknown} onclick */
export const button = (text, onclick, kind = 'plain') => el('button', { class: kind, type: 'button', onclick }, text);
/** @param {string} label @param {Content} control */
export const field = (label, control) => el('label.field', {}, el('span', {}, label), control);
/** @param {Content[]} children */
export const card = (...children) => el('section.card', {}, children);
/** @param {Content[]} text */
export const note = (...text) => el('p.note', {}, text);
/** @param {Content[]} text */
export const warning = (...text) => el('p.warning', {}, text);
/** @param {string} text */
export const loading = (text) => el('p.loading', { role: 'status' }, text);
export const pending = () => el('span.pending', {}, '…');
/** @param {string} title @param {Content[]} rest */
export const empty = (title, ...rest) => el('div.empty', {}, el('h2', {}, title), rest);

/**
 * A menu of values or [value, text] pairs. A chosen value that is not among them is added.
 * @param {string} name @param {(string | string[])[]} choices @param {string} chosen @param {(value: string) => unknown} onchange
 */
export function menu(name, choices, chosen, onchange) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  if (!pairs.some(([value]) => value === chosen)) pairs.push([chosen, chosen]);
  const options = pairs.map(([value, text]) => el('option', { value, selected: value === chosen }, text));
  const node = el('select', { name }, options);
  node.addEventListener('change', () => onchange(node.value));
  return node;
}

/**
 * Buttons side by side, of which one is pressed.
 * @param {string} name @param {string[][]} choices pairs of value and text @param {string} chosen @param {(value: string) => unknown} onchange
 */
export function switches(name, choices, chosen, onchange) {
  return el('div.switches', { role: 'group', 'aria-label': name }, choices.map(([value, text]) => el('button', {
    type: 'button', name: `${name}-${value}`, 'aria-pressed': String(value === chosen), onclick: () => onchange(value),
  }, text)));
}

/** @param {string} text @param {string} placeholder @param {(text: string) => unknown} oninput */
export function searchBox(text, placeholder, oninput) {
  const node = el('input', { type: 'search', name: 'q', value: text, placeholder, 'aria-label': 'Search' });
  node.addEventListener('input', () => oninput(node.value));
  return node;
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {unknown} error @param {() => unknown} [retry] */
export function failure(error, retry) {
  return el('div.error', { role: 'alert' }, el('p', {}, messageOf(error)), retry && button('Try again', retry));
}

/** @type {WeakMap<Element, AbortController>} */
const loads = new WeakMap();

/**
 * Returns a signal for work on a node. It ends with signal, or when other work on the node begins.
 * @param {Element} node @param {AbortSignal} signal
 */
export function claim(node, signal) {
  loads.get(node)?.abort();
  const own = new AbortController();
  loads.set(node, own);
  return AbortSignal.any([signal, own.signal]);
}

/**
 * Fills a node with what make gives, and shows the wait or the failure. A later load cancels this one.
 * @param {Element} node @param {AbortSignal} signal @param {string} waiting
 * @param {(signal: AbortSignal) => Content | Promise<Content>} make
 */
export async function load(node, signal, waiting, make) {
  const own = claim(node, signal);
  fill(node, loading(waiting));
  try {
    const content = await make(own);
    if (!own.aborted) fill(node, content);
  } catch (error) {
    if (!own.aborted) fill(node, failure(error, () => load(node, signal, waiting, make)));
  }
}

/**
 * A table. A heading that starts with # is that of a column of numbers.
 * @param {string[]} headings @param {Content[][]} rows
 */
export function table(headings, rows) {
  const style = headings.map((text) => text.startsWith('#') && 'number');
  return el('div.scroll', { tabindex: 0 }, el('table', {},
    el('thead', {}, el('tr', {}, headings.map((text, i) => el('th', { scope: 'col', class: style[i] }, text.replace(/^#/, ''))))),
    el('tbody', {}, rows.map((row) => el('tr', {}, row.map((content, i) => el('td', { class: style[i] }, content)))))));
}

/** @param {string} label @param {Content} value @param {Content} [detail] */
export function stat(label, value, detail) {
  return el('div.stat', {}, el('span', {}, label), el('strong', {}, value), el('small', {}, detail));
}

/** @param {number} size of an incident */
export const sideOf = (size) => (size > 0 ? '▲ High' : '▼ Low');

/**
 * What anomaly makes of a series. An old reading is never called normal.
 * @param {Status} status
 */
export function statusBadge({ live, last, size }) {
  if (!live) return el('span.badge.old', {}, `${format.age(Date.now() - last)} old`, !!size && `, ${sideOf(size)}`);
  if (size == null) return el('span.badge', { title: 'It takes over two days of samples to learn what is normal.' }, 'Learning');
  return size === 0 ? el('span.badge.good', {}, '✓ Normal') : el('span.badge.bad', {}, sideOf(size));
}

/**
 * Code with a button that copies it. Without a clipboard, as over plain HTTP, it selects the code.
 * @param {string} text @param {Content[]} actions
 */
export function snippet(text, ...actions) {
  const code = el('pre', { tabindex: 0 }, text);
  const copy = button('Copy', async () => {
    try {
      await navigator.clipboard.writeText(text);
      copy.textContent = 'Copied';
    } catch {
      getSelection()?.selectAllChildren(code);
      copy.textContent = 'Selected';
    }
    setTimeout(() => { copy.textContent = 'Copy'; }, 2000);
  });
  return el('div.snippet', {}, code, el('div.actions', {}, actions, copy));
}
