// One series, or several together: the chart, and the tabs below that.

import { link, remember, request } from './api.js';
import { button, card, el, failure, fill, load, note, snippet } from './dom.js';
import * as format from './format.js';
import { Panel } from './panel.js';
import { relatedCards } from './reading.js';
import { ruleBuilder } from './rulebuilder.js';
import { backtest, diagnostics } from './studies.js';

/** The most that the server gives. It is enough for every sample, unless there are over half a million. */
const DOWNLOAD_COLUMNS = 250_000;

/** @param {Panel} panel @param {AbortSignal} signal */
async function download(panel, signal) {
  /** @type {Past} */
  const past = await request('ui/history', { ...panel.selection, columns: DOWNLOAD_COLUMNS }, signal);
  const forecast = await panel.forecast;
  const lines = [
    'time,value,forecast,lower,upper',
    ...past.times.flatMap((t, i) => (past.values[i] == null ? [] : [format.iso(t), past.values[i], '', '', ''].join())),
    ...forecast?.times.map((t, i) => [format.iso(t), '', forecast.mean[i], forecast.lower[i], forecast.upper[i]].join()) ?? [],
  ];
  const href = URL.createObjectURL(new Blob([`${lines.join('\n')}\n`], { type: 'text/csv' }));
  el('a', { href, download: `${past.labels.__name__ ?? 'series'}.csv` }).click();
  URL.revokeObjectURL(href);
}

/** @param {Forecast | null} forecast */
function promql(forecast) {
  if (!forecast) return note('There is no forecast to copy.');
  /** @param {string} expr */
  const run = (expr) => el('a.plain', { href: link('query', { expr, mode: 'table', end: format.iso(forecast.at) }) }, 'Run');
  return [
    forecast.model && note(`The forecast is by ${forecast.model}. These give it, and its bounds:`),
    forecast.queries.map((expr) => snippet(expr, run(expr))),
    note(`They look ahead from when they are evaluated. At ${format.time(forecast.at)} they give the end of the chart. `,
      'For a graph, leave out "refit=always", which fits a model at every step.'),
  ];
}

/** @param {Panel} panel @param {State} state @param {AbortSignal} signal */
function tabs(panel, state, signal) {
  const body = el('div', { role: 'tabpanel' });
  /** @type {[string, string, string, (past: Past, signal: AbortSignal) => Content | Promise<Content>][]} */
  const all = [
    ['alert', 'Alert rule', 'Replaying the last month…', (_, own) => ruleBuilder(panel, state, own)],
    ['promql', 'PromQL', 'Waiting for the forecast…', async () => promql(await panel.forecast)],
    ['diagnostics', 'Diagnostics', 'Analyzing the series…', (past, own) => diagnostics(panel.selection, past, own)],
    ['backtest', 'Backtest', 'Testing the models on data that they have not seen…', (past, own) => backtest(panel.selection, past, own)],
  ];
  /** @type {HTMLButtonElement[]} */
  const buttons = all.map(([tab, title], i) => el('button', {
    role: 'tab',
    name: tab,
    onclick: () => { remember(state, { tab }); show(); },
    onkeydown: ({ key }) => buttons[i + ({ ArrowLeft: -1, ArrowRight: 1 }[key] ?? NaN)]?.focus(),
  }, title));

  function show() {
    const chosen = Math.max(0, all.findIndex(([tab]) => tab === state.tab));
    const [, , waiting, make] = all[chosen];
    const { past } = panel;
    buttons.forEach((tab, i) => tab.setAttribute('aria-selected', String(i === chosen)));
    load(body, signal, waiting, (own) => (past && !past.members && !past.slow
      ? make(past, own) : note('These need one line: a single series, or the average or the sum of several.')));
  }
  return { node: card(el('div.tabs', { role: 'tablist' }, buttons), body), show };
}

/** @param {State} state @param {AbortSignal} signal @param {Catalog} catalog */
export async function series(state, signal, { models }) {
  const saving = el('div', { hidden: true });
  const save = button('Download CSV', () => download(panel, signal).catch((error) => { fill(saving, failure(error)).hidden = false; }));
  const panel = new Panel(state, signal, {
    models,
    onchange: (changes) => {
      save.disabled = !panel.past?.times.length;
      if (!('scale' in changes)) below.show();
    },
  });
  const below = tabs(panel, state, signal);
  await panel.read();
  if (!panel.past) throw panel.fault;
  if (state.at && panel.past.select) remember(state, { select: panel.past.select }); // an alert's link may select its neighbours too
  below.show();
  save.disabled = !panel.past.times.length;

  const { title, labels: { __name__: metric, ...labels } } = panel.past;
  const name = [title, format.shortName(labels)].filter(Boolean).join(': ') || state.select;
  document.title = `${name} · almanac`;
  return [
    el('div.heading', {},
      el('div', {},
        el('p.eyebrow', {}, metric && el('a', { href: link('metric', { metric, show: state.show }) }, metric)),
        el('h1', {}, name),
        el('p.chips', {}, panel.past.series > 1 && el('span.badge', {}, format.count(panel.past.series, 'series', 'series')),
          Object.entries(labels).map(([label, value]) => el('span.badge', {}, `${label}: ${value}`)))),
      el('div.actions', {}, state.at && el('a.plain', { href: link('series', { ...state, at: null, from: null, to: null }) }, 'Go to the latest'), save)),
    saving,
    card(panel.node),
    !state.select.includes('\n') && relatedCards(state.select, state, signal),
    below.node,
  ];
}
