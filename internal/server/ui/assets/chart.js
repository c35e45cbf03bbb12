// A chart. The server draws it; this adds the legend, hover, zoom and keys.

import { request } from './api.js';
import { button, claim, el, failure, fill, loading } from './dom.js';
import * as format from './format.js';
import { search, visible } from './layers.js';

/** @import {Layer} from './layers.js' */

/**
 * @typedef {object} Settings
 * @property {number} [slotMs] x is time, with points about so far apart
 * @property {string} [unit] of y
 * @property {boolean} [log] leaves out values that are not above zero
 * @property {number[]} [whole] the ends of x; by default those of the layers
 * @property {number[] | null} [range] the part of that which is shown
 */

/** @param {Layer} layer */
const swatch = (layer) => el(`i.swatch.${layer.kind}.ink-${layer.ink}`);

export class Chart {
  /** @type {Settings} */
  #settings = {};
  /** @type {Layer[]} */
  #layers = [];
  /** The layers that the tooltip reads, and where they have points. @type {Layer[]} */
  #read = [];
  /** @type {number[]} */
  #xs = [];
  #whole = [0, 1];
  /** @type {(Drawing & {from: number, to: number}) | undefined} */
  #drawing;
  /** @type {number | null} */
  #cursor = null;
  /** @type {number | null} */
  #dragFrom = null;
  #signal;
  #onzoom;

  #picture = el('div.picture', {}, loading('Drawing…'));
  #rule = el('div.rule', { hidden: true });
  #brush = el('div.brush', { hidden: true });
  #marks = el('div');
  #tip = el('div.tip', { hidden: true, role: 'status' });
  #legend = el('div.legend');
  #plot;

  /**
   * Without onzoom there is no zoom.
   * @param {{title: string, signal: AbortSignal, small?: boolean, onzoom?: (range: number[] | null) => void}} options
   */
  constructor({ title, signal, small, onzoom }) {
    this.#signal = signal;
    this.#onzoom = onzoom;
    this.#plot = el(small ? 'div.plot.small' : 'div.plot', {
      tabindex: 0,
      role: 'group',
      'aria-label': `${title}. Arrow keys read the values${onzoom ? '; plus, minus and 0 zoom' : ''}.`,
      onpointerdown: (event) => this.#press(event),
      onpointermove: (event) => this.#move(event),
      onpointerup: (event) => this.#release(event),
      onpointercancel: () => this.#endDrag(),
      onpointerleave: (event) => event.pointerType === 'mouse' && this.#point(null),
      onblur: () => this.#point(null),
      ondblclick: () => this.#zoom(null),
      onkeydown: (event) => this.#key(event),
    }, this.#picture, this.#brush, this.#rule, this.#marks, this.#tip);
    this.node = el('figure.chart', {}, el('figcaption', {}, small ? el('h3', {}, title) : this.#legend,
      onzoom && el('div.actions', {}, el('small.hint', {}, 'Drag to zoom'),
        el('button.plain', { 'aria-label': 'Zoom in', onclick: () => this.#scale(0.5) }, '+'),
        el('button.plain', { 'aria-label': 'Zoom out', onclick: () => this.#scale(2) }, '−'),
        button('Reset', () => this.#zoom(null)))), this.#plot);
    const resizes = new ResizeObserver(() => this.#draw());
    resizes.observe(this.#plot);
    signal.addEventListener('abort', () => resizes.disconnect());
  }

  /** @param {Layer[]} layers the lowest first @param {Settings} settings */
  show(layers, settings = {}) {
    this.#settings = settings;
    this.#layers = layers.filter((layer) => layer.x.length);
    const order = ['line', 'dots', 'bars', 'dashed', 'band', 'shade'];
    const named = this.#layers.filter((layer) => layer.name).sort((a, b) => order.indexOf(a.kind) - order.indexOf(b.kind));
    this.#read = named.filter((layer) => layer.kind !== 'shade');
    const lines = this.#read.filter((layer) => layer.kind !== 'band');
    this.#xs = [...new Set(lines.flatMap((layer) => layer.x.filter((_, i) => layer.y[i] != null)))].sort((a, b) => a - b);
    const [first, last] = settings.whole ?? [this.#xs[0] ?? 0, this.#xs.at(-1) ?? 0];
    const margin = settings.slotMs && first < last ? 0 : (settings.slotMs ?? 0.5);
    this.#whole = [first - margin, last + margin];
    fill(this.#legend, named.filter((layer) => layer.kind !== 'dashed').map((layer) => el('span', {}, swatch(layer), layer.name)));
    this.#draw();
    return this;
  }

  get #shown() {
    const [from, to] = this.#settings.range ?? this.#whole;
    const clipped = [Math.max(from, this.#whole[0]), Math.min(to, this.#whole[1])];
    return clipped[0] < clipped[1] ? clipped : this.#whole;
  }

  /** @param {Value} y */
  #scaled(y) {
    if (y == null || !this.#settings.log) return y;
    return y > 0 ? Math.log10(y) : null;
  }

  async #draw() {
    const { clientWidth: width, clientHeight: height } = this.#plot;
    if (!width) return;
    const signal = claim(this.#picture, this.#signal);
    const { slotMs, log, unit = '' } = this.#settings;
    const [from, to] = this.#shown;
    // On a log scale, a band that reaches zero runs off the foot of the chart.
    const layers = this.#layers.map((layer) => visible(layer, from, to, width,
      (y) => (y != null && layer.kind === 'band' ? this.#scaled(y) ?? -99 : this.#scaled(y))));
    const zone = slotMs && format.zoneOf(this.#xs[0] ?? 0, slotMs);
    const body = JSON.stringify({ width, height, time: Boolean(slotMs), zone, log, si: format.isBytes(unit), from, to, layers });
    try {
      /** @type {Drawing} */
      const drawing = await request('ui/chart', {}, signal, { method: 'POST', body });
      const picture = new DOMParser().parseFromString(drawing.svg, 'image/svg+xml').documentElement;
      picture.setAttribute('aria-hidden', 'true');
      fill(this.#picture, picture);
      this.#drawing = { ...drawing, from, to };
      this.#point(this.#cursor);
    } catch (error) {
      if (!signal.aborted) fill(this.#picture, failure(error, () => this.#draw()));
    }
  }

  /** @param {number} x */
  #toPixel(x) {
    if (!this.#drawing) return 0;
    const { left, right, from, to } = this.#drawing;
    return left + ((x - from) / (to - from)) * (right - left);
  }

  /** @param {PointerEvent} event */
  #toX(event) {
    if (!this.#drawing) return 0;
    const { left, right, from, to } = this.#drawing;
    const share = (event.clientX - this.#plot.getBoundingClientRect().left - left) / (right - left);
    return from + Math.min(1, Math.max(0, share)) * (to - from);
  }

  /** The index of a layer's point at x, or within a few pixels of it, or else -1. @param {Layer} layer @param {number} x */
  #near(layer, x) {
    const after = Math.min(search(layer.x, x), layer.x.length - 1);
    const i = after > 0 && x - layer.x[after - 1] < layer.x[after] - x ? after - 1 : after;
    const isNear = Math.abs(this.#toPixel(layer.x[i]) - this.#toPixel(x)) < 3;
    return isNear && layer.y[i] != null && !(layer.joined && x <= layer.x[0]) ? i : -1;
  }

  /** Shows the values at x, or hides them. @param {number | null} x */
  #point(x) {
    const drawing = this.#drawing;
    const { slotMs, unit = '' } = this.#settings;
    const isVisible = x != null && drawing && x >= drawing.from && x <= drawing.to;
    this.#cursor = isVisible ? x : null;
    this.#rule.hidden = !isVisible;
    this.#tip.hidden = !isVisible;
    fill(this.#marks);
    if (!isVisible) return;
    const left = this.#toPixel(x);
    const rows = this.#read.map((layer) => {
      const i = this.#near(layer, x);
      if (i < 0) return null;
      const y = this.#scaled(layer.y[i]);
      if (!layer.y2 && y != null) {
        const mark = this.#marks.appendChild(el(`i.mark.ink-${layer.ink}`));
        mark.style.left = `${left}px`;
        mark.style.top = `${drawing.bottom - ((y - drawing.min) / (drawing.max - drawing.min)) * (drawing.bottom - drawing.top)}px`;
      }
      const value = format.quantity(layer.y[i], unit) + (layer.y2 ? ` to ${format.quantity(layer.y2[i], unit)}` : '');
      return el('div', {}, swatch(layer), el('span', {}, layer.name), el('b', {}, value));
    });
    fill(this.#tip, el('strong', {}, slotMs ? format.time(x, slotMs) : format.number(x)), rows);
    this.#rule.style.left = `${left}px`;
    const width = this.#tip.offsetWidth;
    this.#tip.style.left = `${Math.max(0, left + width + 14 > this.#plot.clientWidth ? left - width - 14 : left + 14)}px`;
  }

  /** @param {PointerEvent} event */
  #press(event) {
    if (!this.#drawing || event.button !== 0 || event.target instanceof HTMLButtonElement) return;
    this.#move(event);
    if (!this.#onzoom) return;
    this.#dragFrom = this.#toX(event);
    this.#plot.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #move(event) {
    if (!this.#drawing) return;
    const [x, xs] = [this.#toX(event), this.#xs];
    const i = Math.min(search(xs, x), xs.length - 1);
    this.#point(i > 0 && x - xs[i - 1] < xs[i] - x ? xs[i - 1] : xs[i]);
    if (this.#dragFrom == null) return;
    const [a, b] = [this.#toPixel(this.#dragFrom), this.#toPixel(x)];
    this.#brush.hidden = false;
    this.#brush.style.left = `${Math.min(a, b)}px`;
    this.#brush.style.width = `${Math.abs(a - b)}px`;
  }

  /** @param {PointerEvent} event */
  #release(event) {
    if (this.#dragFrom != null && this.#brush.offsetWidth > 12) this.#zoom([this.#dragFrom, this.#toX(event)].sort((a, b) => a - b));
    this.#endDrag();
  }

  #endDrag() {
    this.#dragFrom = null;
    this.#brush.hidden = true;
  }

  /** @param {number[] | null} range */
  #zoom(range) {
    if (!this.#onzoom || (range && range[1] - range[0] < 2 * (this.#settings.slotMs ?? 0))) return;
    this.#settings.range = range && range.map(Math.round);
    this.#onzoom(this.#settings.range);
    this.#draw();
  }

  /** Zooms about the cursor, or else about the end, where the forecast is. @param {number} factor */
  #scale(factor) {
    const [from, to] = this.#shown;
    const pivot = this.#cursor ?? to;
    const start = Math.max(this.#whole[0], pivot - (pivot - from) * factor);
    this.#zoom([start, start + (to - from) * factor]);
  }

  /** @param {number} points */
  #step(points) {
    const [[from, to], xs] = [this.#shown, this.#xs];
    const i = this.#cursor == null ? search(xs, to + 1) - 1 : search(xs, this.#cursor) + points;
    const x = xs[Math.min(xs.length - 1, Math.max(0, i))];
    if (x < from || x > to) {
      const shift = x - (x < from ? from : to);
      this.#cursor = x;
      this.#zoom([from + shift, to + shift]);
    } else {
      this.#point(x);
    }
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const stride = event.shiftKey ? 10 : 1;
    const action = {
      ArrowLeft: () => this.#step(-stride),
      ArrowRight: () => this.#step(stride),
      '+': () => this.#scale(0.5),
      '=': () => this.#scale(0.5),
      '-': () => this.#scale(2),
      0: () => this.#zoom(null),
      Escape: () => this.#point(null),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }
}

/** The zoom that a view's state holds. @param {State} state */
export const zoomOf = (state) => (state.from ? [Number(state.from), Number(state.to)] : null);
