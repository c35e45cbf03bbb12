// A chart. The server draws it; this adds the legend, hover, zoom and keys.

import { request } from './api.js';
import { button, el, failure, fill, loading } from './dom.js';
import * as format from './format.js';

/** The index of the first of the ascending xs that is at least x. */
function search(xs, x) {
  let [low, high] = [0, xs.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (xs[middle] < x) low = middle + 1; else high = middle;
  }
  return low;
}

/** A layer's points from one x to another, with a neighbour on each side for lines to run to. */
function clip({ kind, ink, x, y, y2 }, from, to) {
  const part = (list) => list?.slice(Math.max(0, search(x, from) - 1), search(x, to) + 1);
  return { kind, ink, x: part(x), y: part(y), y2: part(y2) };
}

/** Puts a null wherever slots are missing, so that no line bridges an outage. */
export function withGaps(times, values, slotMs) {
  const [x, y] = [[], []];
  times.forEach((t, i) => {
    if (i > 0 && t - times[i - 1] > 4.5 * slotMs) {
      x.push(times[i - 1] + slotMs);
      y.push(null);
    }
    x.push(t);
    y.push(values[i]);
  });
  return { x, y };
}

/**
 * Layers are {kind, ink, name, x, y, y2}; those with a name are in the legend and
 * the tooltip. x is time if slotMs is given. Without onzoom there is no zoom.
 */
export class Chart {
  #drawing;
  #cursor = null;
  #dragFrom = null;
  #pending;

  constructor({ title, layers, slotMs, range, onzoom, small, signal }) {
    Object.assign(this, { slotMs, range, onzoom, signal });
    this.picture = el('div.picture', {}, loading('Drawing…'));
    this.rule = el('div.rule', { hidden: true });
    this.brush = el('div.brush', { hidden: true });
    this.marks = el('div');
    this.tip = el('div.tip', { hidden: true, role: 'status' });
    this.legend = el('div.legend');
    this.plot = el(small ? 'div.plot.small' : 'div.plot', {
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
    }, this.picture, this.brush, this.rule, this.marks, this.tip);
    this.node = el('figure.chart', {}, el('figcaption', {}, small ? el('h3', {}, title) : this.legend,
      onzoom && el('div.actions', {}, el('small.hint', {}, 'Drag to zoom'),
        el('button.plain', { 'aria-label': 'Zoom in', onclick: () => this.#scale(0.5) }, '+'),
        el('button.plain', { 'aria-label': 'Zoom out', onclick: () => this.#scale(2) }, '−'),
        button('All', () => this.#zoom(null)))), this.plot);
    this.show(layers);
    const resizes = new ResizeObserver(() => this.#draw());
    resizes.observe(this.plot);
    signal.addEventListener('abort', () => resizes.disconnect());
  }

  show(layers) {
    this.layers = layers.filter((layer) => layer.x.length);
    this.named = this.layers.filter((layer) => layer.name).sort((a, b) => (a.kind === 'band') - (b.kind === 'band'));
    this.xs = [...new Set(this.named.flatMap((layer) => layer.x.slice(layer.joined ? 1 : 0)))].sort((a, b) => a - b);
    const margin = this.slotMs && this.xs.length > 1 ? 0 : (this.slotMs ?? 0.5);
    this.whole = [this.xs[0] - margin, this.xs.at(-1) + margin];
    fill(this.legend, this.named.map((layer) => el('span', {}, this.#swatch(layer), layer.name)));
    this.#draw();
  }

  #swatch(layer) { return el(`i.swatch.${layer.kind}.ink-${layer.ink}`); }

  get #shown() {
    const [from, to] = [Math.max(this.range?.[0], this.whole[0]), Math.min(this.range?.[1], this.whole[1])];
    return from < to ? [from, to] : this.whole;
  }

  async #draw() {
    const { clientWidth: width, clientHeight: height } = this.plot;
    if (!width) return;
    this.#pending?.abort();
    this.#pending = new AbortController();
    const signal = AbortSignal.any([this.signal, this.#pending.signal]);
    const [from, to] = this.#shown;
    const layers = this.layers.map((layer) => clip(layer, from, to));
    const body = JSON.stringify({ width, height, time: Boolean(this.slotMs), from, to, layers });
    try {
      const drawing = await request('ui/chart', {}, signal, { method: 'POST', body });
      const svg = new DOMParser().parseFromString(drawing.svg, 'image/svg+xml').documentElement;
      svg.setAttribute('aria-hidden', 'true');
      fill(this.picture, svg);
      this.#drawing = { ...drawing, from, to };
      this.#point(this.#cursor);
    } catch (error) {
      if (!signal.aborted) fill(this.picture, failure(error, () => this.#draw()));
    }
  }

  #toPixel(x) {
    const { left, right, from, to } = this.#drawing;
    return left + ((x - from) / (to - from)) * (right - left);
  }

  #toX(event) {
    const { left, right, from, to } = this.#drawing;
    const share = (event.clientX - this.plot.getBoundingClientRect().left - left) / (right - left);
    return from + Math.min(1, Math.max(0, share)) * (to - from);
  }

  /** Shows the values at x, or hides them. */
  #point(x) {
    const drawing = this.#drawing;
    const visible = x != null && drawing && x >= drawing.from && x <= drawing.to;
    this.#cursor = visible ? x : null;
    this.rule.hidden = this.tip.hidden = !visible;
    fill(this.marks);
    if (!visible) return;
    const left = this.#toPixel(x);
    const rows = this.named.map((layer) => {
      const i = search(layer.x, x);
      if (layer.x[i] !== x || layer.y[i] == null || (layer.joined && i === 0)) return null;
      if (!layer.y2) {
        const mark = this.marks.appendChild(el(`i.mark.ink-${layer.ink}`));
        mark.style.left = `${left}px`;
        mark.style.top = `${drawing.bottom - ((layer.y[i] - drawing.min) / (drawing.max - drawing.min)) * (drawing.bottom - drawing.top)}px`;
      }
      const value = [layer.y, layer.y2].filter(Boolean).map((list) => format.number(list[i])).join(' to ');
      return el('div', {}, this.#swatch(layer), el('span', {}, layer.name), el('b', {}, value));
    });
    fill(this.tip, el('strong', {}, this.slotMs ? format.time(x, this.slotMs) : format.number(x)), rows);
    this.rule.style.left = `${left}px`;
    const width = this.tip.offsetWidth;
    this.tip.style.left = `${Math.max(0, left + width + 14 > this.plot.clientWidth ? left - width - 14 : left + 14)}px`;
  }

  #press(event) {
    if (!this.#drawing || event.button !== 0 || event.target.closest('button')) return;
    this.#move(event);
    if (!this.onzoom) return;
    this.#dragFrom = this.#toX(event);
    this.plot.setPointerCapture(event.pointerId);
  }

  #move(event) {
    if (!this.#drawing) return;
    const x = this.#toX(event);
    const i = Math.min(search(this.xs, x), this.xs.length - 1);
    this.#point(i > 0 && x - this.xs[i - 1] < this.xs[i] - x ? this.xs[i - 1] : this.xs[i]);
    if (this.#dragFrom == null) return;
    const [a, b] = [this.#toPixel(this.#dragFrom), this.#toPixel(x)];
    this.brush.hidden = false;
    this.brush.style.left = `${Math.min(a, b)}px`;
    this.brush.style.width = `${Math.abs(a - b)}px`;
  }

  #release(event) {
    if (this.#dragFrom != null && this.brush.offsetWidth > 12) this.#zoom([this.#dragFrom, this.#toX(event)].sort((a, b) => a - b));
    this.#endDrag();
  }

  #endDrag() {
    this.#dragFrom = null;
    this.brush.hidden = true;
  }

  #zoom(range) {
    if (!this.onzoom || (range && range[1] - range[0] < 2 * this.slotMs)) return;
    this.range = range?.map(Math.round);
    this.onzoom(this.range);
    this.#draw();
  }

  /** Zooms about the cursor, or else about the end, where the forecast is. */
  #scale(factor) {
    const [from, to] = this.#shown;
    const pivot = this.#cursor ?? to;
    const start = Math.max(this.whole[0], pivot - (pivot - from) * factor);
    this.#zoom([start, start + (to - from) * factor]);
  }

  #step(points) {
    const [from, to] = this.#shown;
    const i = this.#cursor == null ? search(this.xs, to + 1) - 1 : search(this.xs, this.#cursor) + points;
    const x = this.xs[Math.min(this.xs.length - 1, Math.max(0, i))];
    if (x < from || x > to) {
      const shift = x - (x < from ? from : to);
      this.#cursor = x;
      this.#zoom([from + shift, to + shift]);
    } else {
      this.#point(x);
    }
  }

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
