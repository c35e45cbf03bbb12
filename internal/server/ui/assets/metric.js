// A metric: a chart of its series together, a map if they are of countries, and a table of them.

import { link, remember, request } from './api.js';
import { card, claim, el, empty, failure, field, fill, load, menu } from './dom.js';
import * as format from './format.js';
import { worldMap } from './map.js';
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
  const [title, below, related, map] = [el('div.toolbar'), el('div.stack'), el('div'), el('div')];

  const panel = new Panel(state, signal, {
    select: whole,
    onchange: (changes) => {
      showTitle();
      if (!('scale' in changes)) showTable();
    },
  });

  function showTitle() {
    const { past } = panel;
    const explore = link('series', { select: whole, ...state, metric: null, q: null, sort: null, page: null, by: null, shade: null, region: null });
    fill(title, el('h2', {}, past && (format.combined(past) || format.shortName(past.labels) || 'One series')), el('a.plain', { href: explore }, 'Explore'));
  }

  async function showChart() {
    await panel.read();
    showTitle();
  }

  /** @param {string | undefined} by @param {AbortSignal} own @returns {Promise<SeriesTable>} */
  const readTable = (by, own) => request('ui/table', { ...state, by, select: null, from: null, to: null }, own);

  /** @param {SeriesTable} table as it is shown */
  async function showMap(table) {
    const own = claim(map, signal);
    const shownBy = state.by;
    /** @param {string} [by] */
    const rowsBy = async (by) => (by === shownBy || table.names.length === 1 ? table : readTable(by, own));
    const content = await worldMap(rowsBy, state, own).catch((error) => failure(error, () => showTable()));
    if (!own.aborted) fill(map, content);
  }

  function showTable(withMap = true) {
    load(below, signal, 'Reading the series…', async (own) => {
      const table = await readTable(state.by, own);
      if (withMap && table.series > 1) showMap(table);
      fill(related, relatedCards(whole, state, own));
      const word = table.combine === 'sum' ? 'Total' : 'Mean';
      const grouping = table.names.length > 1 && !table.angle && field('Rows', menu('by',
        [['', 'Each series'], ...table.names.map((name) => [name, `${word} by ${name}`])], state.by ?? '', (by) => {
          remember(state, { by, page: null });
          showTable(false);
        }));
      return table.series > 1 && seriesTable(table, state, own, { grouping, onpick: showChart, reread: () => readTable(state.by, own) });
    });
  }

  showChart();
  showTable();
  return [
    el('div.heading', {}, el('div', {}, el('p.eyebrow', {}, 'Metric'), el('h1', {}, metric)),
      field('Metric', menu('metric', metrics, metric, (chosen) => { location.hash = link('metric', { metric: chosen }); }))),
    card(title, panel.node),
    related,
    map,
    below,
  ];
}
