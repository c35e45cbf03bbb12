// Building blocks. Strings only ever become text nodes, so no label can become markup.

/** Makes an element from "tag.class.class", its attributes or on… handlers, and its children. */
export function el(description, attributes = {}, ...children) {
  const [tag, ...classes] = description.split('.');
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? '' : value);
  }
  return fill(node, children);
}

/** Replaces a node's children, leaving out false and missing ones. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

export const button = (text, onclick, kind = 'plain') => el(`button.${kind}`, { type: 'button', onclick }, text);
export const field = (label, control) => el('label.field', {}, el('span', {}, label), control);
export const card = (...children) => el('section.card', {}, children);
export const note = (...text) => el('p.note', {}, text);
export const loading = (text) => el('p.loading', { role: 'status' }, text);
export const empty = (title, ...rest) => el('div.empty', {}, el('h2', {}, title), rest);

/** A menu of values or [value, text] pairs. A chosen value that is not among them is added. */
export function menu(name, choices, chosen, onchange) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  if (!pairs.some(([value]) => value === chosen)) pairs.push([chosen, chosen]);
  return el('select', { name, onchange: (event) => onchange(event.target.value) },
    pairs.map(([value, text]) => el('option', { value, selected: value === chosen }, text)));
}

export function failure(error, retry) {
  return el('div.error', { role: 'alert' }, el('p', {}, error.message), retry && button('Try again', retry));
}

const pending = new WeakMap();

/**
 * Fills a node with what make(signal) gives, and shows the wait or the failure.
 * A later load of the same node cancels this one, as does the end of signal.
 */
export async function load(node, signal, waiting, make) {
  pending.get(node)?.abort();
  const own = new AbortController();
  pending.set(node, own);
  const both = AbortSignal.any([signal, own.signal]);
  fill(node, loading(waiting));
  try {
    const content = await make(both);
    if (!both.aborted) fill(node, content);
  } catch (error) {
    if (!both.aborted) fill(node, failure(error, () => load(node, signal, waiting, make)));
  }
}

/** A table. A heading that starts with # is that of a column of numbers. */
export function table(headings, rows) {
  const cell = (tag, i) => (headings[i].startsWith('#') ? `${tag}.number` : tag);
  return el('div.scroll', { tabindex: 0 }, el('table', {},
    el('thead', {}, el('tr', {}, headings.map((text, i) => el(cell('th', i), { scope: 'col' }, text.replace(/^#/, ''))))),
    el('tbody', {}, rows.map((row) => el('tr', {}, row.map((content, i) => el(cell('td', i), {}, content)))))));
}

export function stat(label, value, detail) {
  return el('div.stat', {}, el('span', {}, label), el('strong', {}, value), el('small', {}, detail));
}

const sides = { above: ['▲', 'Above'], below: ['▼', 'Below'], inside: ['✓', 'Inside'] };

export function sideBadge(side) {
  if (!side) return '–';
  const [sign, word] = sides[side];
  return el(`span.badge.${side === 'inside' ? 'good' : 'bad'}`, { role: 'img', 'aria-label': word }, sign, el('span.word', {}, ` ${word}`));
}

/** Code with a button that copies it. Without a clipboard, as over plain HTTP, it selects the code. */
export function snippet(text, ...actions) {
  const code = el('pre', { tabindex: 0 }, text);
  const copy = button('Copy', async () => {
    try {
      await navigator.clipboard.writeText(text);
      copy.textContent = 'Copied';
    } catch {
      getSelection().selectAllChildren(code);
      copy.textContent = 'Selected';
    }
    setTimeout(() => { copy.textContent = 'Copy'; }, 2000);
  });
  return el('div.snippet', {}, code, el('div.actions', {}, actions, copy));
}
