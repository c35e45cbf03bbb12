// A metric: a chart of its series together, and a table of them.

import { link, remember, request } from './api.js';
import { card, el, empty, field, fill, load, menu } from './dom.js';
import * as format from './format.js';
import { Panel } from './panel.js';
import { relatedCards } from './reading.js';
import { seriesTable } from './rows.js';

/** The series that the rules write about themselves are in the menu, but are not the first to be shown. */
const ownSeries = /^ALERTS(_|$)/;

/** @param {State} state @param {AbortSignal} signal @param {Catalog} catalog */
export function metricView(state, signal, { metrics }) {
  const metric = state.metric ?? metrics.find((name) => !ownSeries.test(name)) ?? metrics[0];
  if (metric == null) return card(empty('No data yet', el('a.primary', { href: link('') }, 'Go to the home page')));
  document.title = `${metric} · almanac`;
  remember(state, { metric });
  const whole = `{__name__=${JSON.stringify(metric)}}`;
  const [title, below, related] = [el('div.toolbar'), el('div.stack'), el('div')];

  const panel = new Panel(state, signal, {
    select: whole,
    onchange: (changes) => {
      showTitle();
      if (!('scale' in changes)) showTable();
    },
  });

  function showTitle() {
    const { past } = panel;
    const explore = link('series', { select: whole, ...state, metric: null, q: null, sort: null, page: null, by: null });
    fill(title, el('h2', {}, past && (format.combined(past) || format.shortName(past.labels) || 'One series')), el('a.plain', { href: explore }, 'Explore'));
  }

  async function showChart() {
    await panel.read();
    showTitle();
  }

  function showTable() {
    load(below, signal, 'Reading the series…', async (own) => {
      /** @type {SeriesTable} */
      const table = await request('ui/table', { ...state, select: null, from: null, to: null }, own);
      fill(related, relatedCards(whole, state, own));
      const word = table.combine === 'sum' ? 'Total' : 'Mean';
      const grouping = table.names.length > 1 && !table.angle && field('Rows', menu('by',
        [['', 'Each series'], ...table.names.map((name) => [name, `${word} by ${name}`])], state.by ?? '', (by) => {
          remember(state, { by, page: null });
          showTable();
        }));
      return table.series > 1 && seriesTable(table, state, own, { grouping, onpick: showChart });
    });
  }

  showChart();
  showTable();
  return [
    el('div.heading', {}, el('div', {}, el('p.eyebrow', {}, 'Metric'), el('h1', {}, metric)),
      field('Metric', menu('metric', metrics, metric, (chosen) => { location.hash = link('metric', { metric: chosen }); }))),
    card(title, panel.node),
    related,
    below,
  ];
}
