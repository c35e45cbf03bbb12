// The picture of the world: its countries as links, with a tooltip, for a mouse, a finger or keys.

import { el, fill, svg } from './dom.js';

/**
 * What outlines.json holds. A region is a viewBox.
 * @typedef {{code: string, small: boolean, centre: number[], path: string}} Outline
 * @typedef {{regions: Record<string, number[]>, outlines: Outline[]}} Atlas
 */

/**
 * A country that has a series.
 * @typedef {object} Place
 * @property {Outline} outline
 * @property {string} name
 * @property {string} href
 */

/** The radius of a small country's dot in the outlines' units, and the least and the most that it may be in pixels. */
const DOT = { units: 14, least: 2.5, most: 6 };

export class World {
  #picture;
  #tip = el('div.tip', { hidden: true, 'aria-hidden': 'true' });
  /** The outline of the country in the tooltip, drawn over its neighbours. */
  #highlight = svg('path', { class: 'highlight' });
  /** In the order of their names. @type {Map<Place, SVGElement>} */
  #links = new Map();
  /** @type {Map<Place, string>} */
  #values = new Map();
  /** @type {Place | undefined} */
  #pointed;
  #isTouch = false;

  /** @param {Outline[]} outlines @param {Place[]} places */
  constructor(outlines, places) {
    for (const place of places.toSorted((a, b) => a.name.localeCompare(b.name, 'en'))) this.#links.set(place, this.#linkTo(place));
    [...this.#links.values()][0]?.setAttribute('tabindex', '0');
    const blank = outlines.filter((outline) => !places.some((place) => place.outline === outline));
    const dotsLast = [...this.#links].sort(([a], [b]) => Number(a.outline.small) - Number(b.outline.small));
    this.#picture = svg('svg', { role: 'group', 'aria-label': 'World map. Arrow keys or a first letter choose a country, and Enter opens it.' },
      svg('pattern', { id: 'no-data', width: 5, height: 5, patternUnits: 'userSpaceOnUse' }, svg('path', { d: 'M0 2.5h5' })),
      svg('path', { class: 'blank', d: blank.map(({ path }) => path).join('') }),
      dotsLast.map(([, node]) => node),
      this.#highlight);
    this.node = el('div.world', {}, this.#picture, this.#tip);
    new ResizeObserver(() => this.#fit()).observe(this.#picture);
  }

  /** @param {number[]} box @param {boolean} isWhole */
  view(box, isWhole) {
    this.#picture.setAttribute('viewBox', box.join(' '));
    this.node.classList.toggle('closer', !isWhole);
    this.#point(undefined);
    this.#fit();
  }

  /**
   * Gives a country the text of its value, and returns its element to be coloured.
   * @param {Place} place @param {string} value
   */
  label(place, value) {
    const node = /** @type {SVGElement} */ (this.#links.get(place));
    node.setAttribute('aria-label', `${place.name}: ${value}`);
    this.#values.set(place, value);
    if (place === this.#pointed) this.#writeTip(place);
    return node;
  }

  /** @param {Place} place */
  #linkTo(place) {
    const { path, small, centre: [cx, cy] } = place.outline;
    const node = svg('a', { href: place.href, tabindex: -1 }, svg('path', { d: path }), small && svg('circle', { cx, cy }));
    // A finger cannot hover, so its first tap shows the value and its second opens the series.
    node.addEventListener('pointerdown', ({ pointerType }) => { this.#isTouch = pointerType === 'touch'; });
    node.addEventListener('click', (event) => {
      if (!this.#isTouch || this.#pointed === place) return;
      event.preventDefault();
      this.#point(place);
    });
    node.addEventListener('pointermove', (event) => {
      if (event.pointerType === 'touch') return;
      this.#isTouch = false;
      this.#point(place, event);
    });
    node.addEventListener('pointerleave', ({ pointerType }) => pointerType !== 'touch' && this.#point(undefined));
    node.addEventListener('focus', () => node.matches(':focus-visible') && this.#point(place));
    node.addEventListener('blur', () => this.#pointed === place && this.#point(undefined));
    node.addEventListener('keydown', (event) => this.#onKey(place, event));
    return node;
  }

  /** The map is one stop of the Tab key. Within it, keys work as in a menu. @param {Place} place @param {KeyboardEvent} event */
  #onKey(place, event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    this.#isTouch = false;
    if (event.key === 'Escape') this.#point(undefined);
    const places = [...this.#links.keys()];
    const at = places.indexOf(place);
    const following = [...places.slice(at + 1), ...places.slice(0, at + 1)];
    const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
    const next = step ? places.at((at + step) % places.length) : following.find(({ name }) => name[0].toLowerCase() === event.key.toLowerCase());
    if (!next) return;
    event.preventDefault();
    this.#links.get(place)?.setAttribute('tabindex', '-1');
    this.#links.get(next)?.setAttribute('tabindex', '0');
    this.#links.get(next)?.focus({ preventScroll: true });
    this.#point(next);
  }

  /** @param {Place} place */
  #writeTip(place) {
    fill(this.#tip, el('div', {}, el('span', {}, place.name), el('b', {}, this.#values.get(place))), this.#isTouch && el('small', {}, 'Tap it again to open it'));
  }

  /**
   * Shows a country's tooltip above the pointer, or else above the country.
   * @param {Place | undefined} place none hides it @param {{x: number, y: number}} [pointer]
   */
  #point(place, pointer) {
    this.#pointed = place;
    this.#tip.hidden = !place;
    this.#highlight.setAttribute('d', place?.outline.path ?? '');
    if (!place) return;
    this.#writeTip(place);
    const { x, y } = pointer ?? new DOMPoint(...place.outline.centre).matrixTransform(this.#toScreen());
    const frame = this.node.getBoundingClientRect();
    const { offsetWidth: width, offsetHeight: height } = this.#tip;
    this.#tip.style.left = `${Math.max(0, Math.min(x - frame.left - width / 2, frame.width - width))}px`;
    this.#tip.style.top = `${Math.max(0, Math.min(y - frame.top, frame.height)) - height - 12}px`;
  }

  #toScreen() {
    return /** @type {SVGSVGElement} */ (this.#picture).getScreenCTM() ?? new DOMMatrix();
  }

  /** Keeps the dots and the hatching at their size on the screen. */
  #fit() {
    const pixelsPerUnit = this.#toScreen().a || 1;
    const radius = Math.min(DOT.most, Math.max(DOT.least, DOT.units * pixelsPerUnit));
    for (const dot of this.#picture.querySelectorAll('circle')) dot.setAttribute('r', String(radius / pixelsPerUnit));
    this.#picture.querySelector('pattern')?.setAttribute('patternTransform', `rotate(-45) scale(${1 / pixelsPerUnit})`);
  }
}
