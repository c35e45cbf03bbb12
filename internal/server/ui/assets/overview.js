// A metric's total, and a table of its series.

import { link, remember, request } from './api.js';
import { button, card, el, empty, field, fill, load, menu } from './dom.js';
import { forecastPanel } from './forecast.js';
import * as format from './format.js';
import { seriesTable } from './rows.js';

export async function overview(state, signal) {
  const { metrics, uploads } = await request('ui/catalog', {}, signal);
  if (!metrics.length) {
    return card(empty('No data yet',
      el('p', {}, 'Bring a spreadsheet, or send samples by remote write, OTLP or line protocol.'),
      uploads && el('a.primary', { href: link('upload') }, 'Upload a file')));
  }
  const metric = state.metric ?? metrics[0];
  document.title = `${metric} · almanac`;
  const body = el('div.stack');
  const show = () => load(body, signal, 'Reading the series…', async (own) => {
    const table = await request('ui/table', { metric, by: state.by }, own);
    const choice = (name, choices) => menu(name, choices, state[name] ?? '', async (value) => {
      remember(state, { metric, [name]: value, page: null });
      await show();
      body.querySelector(`[name=${name}]`)?.focus();
    });
    const groups = [['', 'Each series'], ...table.names.map((name) => [name, `Total by ${name}`])];
    return [
      total(table, state, own, field('Show', choice('change', [['', 'Values'], ['1', `Change per ${format.slotName(table.slot)}`]]))),
      table.series > 1 && seriesTable(table, state, own, table.names.length > 1 && field('Rows', choice('by', groups))),
    ];
  });
  show();
  return [
    el('div.heading', {}, el('div', {}, el('p.eyebrow', {}, 'Overview'), el('h1', {}, metric)),
      field('Metric', menu('metric', metrics, metric, (chosen) => { location.hash = link('', { metric: chosen }); }))),
    body,
  ];
}

function total(table, state, signal, showMenu) {
  const selection = { select: table.select, change: state.change };
  const panel = el('div.panel');
  const draw = () => load(panel, signal, 'Reading the history…',
    async () => forecastPanel(await request('ui/history', selection, signal), selection, state, signal));
  if (table.quick) draw();
  else fill(panel, empty('This total takes a while', button('Add them up', draw, 'primary')));
  const title = table.series === 1 ? 'One series' : `Total of ${table.truncated ? 'over ' : ''}${format.count(table.series, 'series', 'series')}`;
  return card(
    el('div.toolbar', {}, el('h2', {}, title), showMenu, el('a.plain', { href: link('series', selection) }, 'Explore')),
    panel);
}
