// The panel that the views of a metric and of a series share: controls, figures and a chart.

import { remember, request, selection } from './api.js';
import { Chart, zoomOf } from './chart.js';
import { controls } from './controls.js';
import { button, claim, el, empty, failure, fill, loading, note, pending, warning } from './dom.js';
import { figures, incidentList } from './figures.js';
import * as format from './format.js';
import { FOCUS_INK, forecastLayers, normalLayers, pastLayer, shade } from './layers.js';
import { fitting, repeat } from './tasks.js';

/** @import {Layer} from './layers.js' */

const REFRESH_EVERY = 30 * format.SECOND;

/** It shows the history at once, and the forecast and the normal range as they are worked out. */
export class Panel {
  #controls = el('div');
  #figures = el('div.stats');
  #body = el('div', {}, loading('Reading the history…'));
  #notes = el('div');
  #incidents = el('div');
  node = el('div.panel', {}, this.#controls, this.#body);

  #state;
  #signal;
  #options;
  #chart;
  #force = false;
  #isBusy = false;
  /** What the controls were last drawn for. */
  #controlsKey = '';

  /** @type {Past | undefined} */
  past;
  /** Why the last read failed, if it did. @type {unknown} */
  fault;
  /** The forecast of what is shown, or null if there is none. @type {Promise<Forecast | null>} */
  forecast = Promise.resolve(null);

  /**
   * @param {State} state @param {AbortSignal} signal
   * @param {{select?: string, models?: string[], onchange?: (changes: Query) => void}} options select is for a state that has none
   */
  constructor(state, signal, options) {
    this.#state = state;
    this.#signal = signal;
    this.#options = options;
    this.#chart = new Chart({
      title: 'History and forecast', signal,
      onzoom: (range) => {
        remember(state, { from: range?.[0], to: range?.[1] });
        this.read(true);
      },
    });
    repeat(REFRESH_EVERY, signal, () => this.#refresh());
  }

  /** A series that has stopped is not modelled again until it has a new sample. */
  async #refresh() {
    const { past } = this;
    if (!past || this.#isBusy || this.#force) return;
    if (!past.live && !this.fault) {
      /** @type {Past | null} */
      const fresh = await request('ui/history', { ...this.selection, columns: 1 }, this.#signal).catch(() => null);
      if (!fresh || fresh.last === past.last || this.#isBusy) return;
    }
    await this.read(true);
  }

  /** Draws the controls if they have changed, and otherwise leaves a menu that is open alone. @param {Past} past */
  #showControls(past) {
    const key = JSON.stringify([this.#state, past.combine, past.show, past.range, past.ranges, past.slotMs, past.horizon, past.window]);
    if (key !== this.#controlsKey) fill(this.#controls, controls(past, this.#state, this.#options.models ?? [], (changes) => this.#change(changes)));
    this.#controlsKey = key;
  }

  /** The parameters that select what is shown. @returns {Query} */
  get selection() { return { ...selection({ select: this.#options.select ?? '', ...this.#state }), force: this.#force || null }; }

  /** @param {Query} changes */
  async #change(changes) {
    remember(this.#state, changes);
    await this.read();
    this.#options.onchange?.(changes);
  }

  /**
   * Reads the history, and returns once that is shown. Models follow.
   * @param {boolean} quietly keeps all that is shown until it can be replaced
   */
  async read(quietly = false) {
    const signal = claim(this.node, this.#signal);
    const asked = this.selection;
    this.#isBusy = true;
    if (!quietly) fill(this.#notes, pending());
    try {
      /** @type {Past} */
      const past = await request('ui/history', { ...asked, midnight: format.midnight() }, signal);
      this.past = past;
      this.fault = null;
      this.#showControls(past);
      this.forecast = Promise.resolve(null);
      const models = past.members ? this.#overlay(past, asked, signal, quietly) : this.#single(past, asked, signal, quietly);
      models.catch((error) => !signal.aborted && fill(this.#notes, failure(error, () => this.read())))
        .finally(() => { this.#isBusy &&= signal.aborted; });
    } catch (error) {
      if (signal.aborted) return;
      this.#isBusy = false;
      this.fault = error;
      if (this.past) fill(this.#figures, figures(this.past, null, null, '')); // or it would go on saying that all is normal
      fill(quietly ? this.#notes : this.#body, failure(error, () => this.read()));
    }
  }

  /** @param {Past} past @param {Layer[]} layers @param {number} end of the forecasts */
  #draw(past, layers, end) {
    if (!this.#chart.node.isConnected) fill(this.#body, this.#figures, this.#chart.node, this.#notes, this.#incidents);
    const at = Number(this.#state.at);
    this.#chart.show(at ? [...layers, shade([{ start: at, end: at }], undefined, FOCUS_INK)] : layers, {
      slotMs: past.spacingMs, unit: format.unitOf(past), log: this.#state.scale === 'log',
      whole: [past.from, past.to === past.last ? Math.max(end, past.to + past.horizon) : past.to], range: zoomOf(this.#state),
    });
  }

  /** @param {Past} past @param {Query} asked @param {AbortSignal} signal @param {boolean} quietly */
  async #single(past, asked, signal, quietly) {
    if (past.slow) {
      fill(this.#body, empty('This takes a while', el('p', {}, format.combined(past)), button('Work it out', () => {
        this.#force = true;
        fill(this.#body, loading('Reading the history…'));
        this.read();
      }, 'primary')));
      return;
    }
    const level = `${format.number(100 * Number(this.#state.level ?? 0.95))}%`;
    /** @type {{forecast?: Forecast | null, normal?: Normal | null}} */
    const models = {};
    /** @type {Content[]} */
    const faults = [];
    const show = () => {
      const { forecast, normal } = models;
      if (signal.aborted || (quietly && (forecast === undefined || normal === undefined))) return;
      this.#draw(past, [
        ...normal ? normalLayers(past, normal) : [],
        pastLayer(past, 'History'), ...forecast && past.to === past.last ? forecastLayers(past, forecast, `${level} band`) : [],
      ], forecast?.time ?? -Infinity);
      fill(this.#figures, figures(past, forecast, normal, level)).hidden = false;
      fill(this.#notes, faults, forecast?.notes?.map((text) => warning(text)),
        this.#state.scale === 'log' && past.values.some((v) => v != null && v <= 0) && note('A log scale leaves out values that are not above zero.'));
      fill(this.#incidents, normal && incidentList(past, normal, { select: String(this.#options.select), ...this.#state }));
    };
    /** @template T @param {string} path @returns {Promise<T | null>} */
    const ask = (path) => /** @type {Promise<T>} */ (request(path, asked, signal)).catch((error) => {
      faults[0] = failure(error, () => this.read());
      return null;
    });
    this.forecast = ask('ui/forecast');
    show();
    await Promise.all([
      this.forecast.then((forecast) => { models.forecast = forecast; show(); }),
      /** @type {Promise<Normal | null>} */ (ask('ui/normal')).then((normal) => { models.normal = normal; show(); }),
    ]);
  }

  /** @param {Past} past @param {Query} asked @param {AbortSignal} signal @param {boolean} quietly */
  async #overlay(past, asked, signal, quietly) {
    const members = past.members ?? [];
    const [from, to] = zoomOf(this.#state) ?? [past.from, past.to];
    const common = { ...asked, show: past.show, range: past.range, from, to, until: past.last + past.horizon, window: `${past.window}ms` };
    const own = members.map(({ labels }) => Object.fromEntries(Object.entries(labels).filter(([name]) => !(name in past.labels))));
    /** @type {(Past | null)[]} */
    const pasts = await Promise.all(members.map(({ select }) => request('ui/history', { ...common, select }, signal)
      .catch((error) => { if (error.status === 400) return null; throw error; }))); // it has too few samples
    const layers = pasts.flatMap((line, i) => (line ? pastLayer(line, format.shortName(own[i]) || '(no other label)', i) : []));
    if (signal.aborted) return;
    this.#figures.hidden = true;
    fill(this.#incidents);
    if (!quietly) this.#draw(past, layers, -Infinity);
    await Promise.all(pasts.map((line, i) => line && line.last >= from && past.to === past.last && fitting.run(async () => {
      /** @type {Forecast} */
      const forecast = await request('ui/forecast', { ...common, select: members[i].select }, signal);
      const path = forecastLayers(line, forecast).at(-1);
      if (path) layers.push({ ...path, kind: path.kind === 'dots' ? 'dots' : 'dashed', ink: i, name: path.kind === 'dots' ? undefined : `${format.shortName(own[i])}, forecast` });
    })));
    if (signal.aborted) return;
    this.#draw(past, layers, -Infinity);
    fill(this.#notes, note('Dashed lines are forecasts.', past.series > members.length && ` These are the first ${members.length} of ${format.number(past.series)} series; tick others in the metric’s table.`));
  }
}
