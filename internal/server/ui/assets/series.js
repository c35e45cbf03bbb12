// One series, or a total: its forecast, and the tabs below that.

import { link, remember, request } from './api.js';
import { button, card, el, field, load, menu, note, snippet } from './dom.js';
import { forecastPanel } from './forecast.js';
import * as format from './format.js';
import { backtest, diagnostics } from './studies.js';

const levels = ['0.5', '0.8', '0.9', '0.95', '0.99'].map((level) => [level, `${100 * level}%`]);

function download(history, forecast) {
  const lines = [
    'time,value,forecast,lower,upper',
    ...history.times.map((t, i) => [format.iso(t), history.values[i], '', '', ''].join()),
    ...forecast.times.map((t, i) => [format.iso(t), '', forecast.mean[i], forecast.lower[i], forecast.upper[i]].join()),
  ];
  const href = URL.createObjectURL(new Blob([`${lines.join('\n')}\n`], { type: 'text/csv' }));
  el('a', { href, download: `${history.labels.__name__ ?? 'series'}.csv` }).click();
  URL.revokeObjectURL(href);
}

function promql(forecast) {
  if (!forecast) return note('There is no forecast to copy.');
  const run = (expr) => el('a.plain', { href: link('query', { expr, mode: 'table', end: format.iso(forecast.at) }) }, 'Run');
  return [
    el('h3', {}, 'The forecast and its bounds'),
    forecast.queries.map((expr) => snippet(expr, run(expr))),
    note(`They look ahead from when they are evaluated. At ${format.time(forecast.at)} they give the end of the chart. For a graph, leave out "refit=always", which fits a model at every step.`),
    el('h3', {}, 'An alert for incidents'),
    snippet(forecast.rule),
    note('Save it to a file, try it on your history with ', el('code', {}, 'almanac rules replay'), ', and start the server with ', el('code', {}, '--rules FILE'), '. It is silent until the series has over two days of samples, and 30 slots.'),
  ];
}

export async function series(state, signal) {
  const selection = () => ({ select: state.select, change: state.change, horizon: state.horizon, model: state.model, level: state.level });
  const [{ models }, first] = await Promise.all([request('ui/catalog', {}, signal), request('ui/history', { select: state.select }, signal)]);
  const [panel, tabPanel] = [el('div.panel'), el('div', { role: 'tabpanel' })];
  let forecast; // a promise
  let save;
  const saveButton = button('Download CSV', () => save());

  const tabs = [
    ['promql', 'PromQL and alert', 'Waiting for the forecast…', async () => promql(await forecast)],
    ['diagnostics', 'Diagnostics', 'Analyzing the series…', (own) => diagnostics(selection(), first, own)],
    ['backtest', 'Backtest', 'Testing the models on data that they have not seen…', (own) => backtest(selection(), first, own)],
  ];
  const tabButtons = tabs.map(([tab, title], i) => el('button', {
    role: 'tab',
    name: tab,
    onclick: () => { remember(state, { tab }); showTab(); },
    onkeydown: ({ key }) => tabButtons[i + { ArrowLeft: -1, ArrowRight: 1 }[key]]?.focus(),
  }, title));

  function showTab() {
    const chosen = Math.max(0, tabs.findIndex(([tab]) => tab === state.tab));
    tabButtons.forEach((tab, i) => tab.setAttribute('aria-selected', i === chosen));
    load(tabPanel, signal, tabs[chosen][2], tabs[chosen][3]);
  }

  function show() {
    saveButton.disabled = true;
    forecast = new Promise((resolve) => {
      load(panel, signal, 'Reading the history…', async (own) => {
        const history = await (state.change ? request('ui/history', selection(), own) : Promise.resolve(first))
          .catch((error) => { resolve(null); throw error; });
        return forecastPanel(history, selection(), state, own, (result) => {
          resolve(result);
          if (own.aborted || !result) return;
          save = () => download(history, result);
          saveButton.disabled = false;
        });
      });
    });
    showTab();
  }

  const choose = (name) => (value) => { remember(state, { [name]: value }); show(); };
  const { __name__: metric, ...labels } = first.labels;
  const title = format.shortName(labels) || metric || state.select;
  document.title = `${title} · almanac`;
  show();
  return [
    el('div.heading', {},
      el('div', {},
        el('p.eyebrow', {}, el('a', { href: link('', { metric, change: state.change }) }, Object.keys(labels).length ? metric : 'Overview')),
        el('h1', {}, title),
        el('p.chips', {}, first.total && el('span.badge', {}, 'Total'),
          Object.entries(labels).map(([name, value]) => el('span.badge', {}, `${name}: ${value}`)))),
      saveButton),
    card(
      el('div.controls', {},
        field('Show', menu('change', [['', 'Values'], ['1', `Change per ${format.slotName(first.slot)}`]], state.change ?? '', choose('change'))),
        field(`Horizon in ${format.slotsName(first.slot)}`, el('input', {
          type: 'number', name: 'horizon', min: 1, max: 1000, value: state.horizon ?? first.horizon,
          onchange: (event) => choose('horizon')(event.target.value),
        })),
        field('Level', menu('level', levels, state.level ?? '0.95', choose('level'))),
        field('Model', menu('model', models, state.model ?? 'auto', choose('model')))),
      panel),
    card(el('div.tabs', { role: 'tablist' }, tabButtons), tabPanel),
  ];
}
