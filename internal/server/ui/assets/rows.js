// The table of a metric's series. It shows at once, and its forecasts fill in as they are fitted.

import { link, remember, request } from './api.js';
import { button, card, el, empty, failure, field, fill, messageOf, note, pending, searchBox, statusBadge, warning } from './dom.js';
import * as format from './format.js';
import { sparkline } from './sparkline.js';
import { repeat } from './tasks.js';

const PAGE = 25;
const REFRESH_EVERY = format.MINUTE;
/** Sorting by a forecast needs all of them, so it fits up to this many rows. */
const MOST_FORECASTS = 500;

/**
 * @typedef {object} Row
 * @property {string} select
 * @property {Labels} labels
 * @property {Value[]} recent
 * @property {string} name
 * @property {Value} latest
 * @property {Value} change
 * @property {Value} forecast
 * @property {'asked' | 'done'} [progress]
 * @property {boolean} [live]
 * @property {HTMLElement} [node]
 * @property {{forecast: HTMLElement, status: HTMLElement}} [cells] those that a model fills in
 */

/** @typedef {'name' | 'latest' | 'change' | 'forecast'} SortKey */

/** @type {{key?: SortKey, title: string, style?: string}[]} */
const columns = [
  { key: 'name', title: 'Series' },
  { title: 'Recent', style: 'wide' },
  { key: 'latest', title: 'Latest', style: 'number' },
  { key: 'change', title: 'Change', style: 'number wide' },
  { key: 'forecast', title: 'Forecast', style: 'number' },
  { title: 'Now' },
];

/** @param {SeriesTable['rows'][number]} row @returns {Row} */
export function toRow({ select, labels, recent }) {
  const [latest = null, before] = recent.filter((v) => v != null).reverse();
  return {
    select, labels, recent, latest, name: format.shortName(labels) || '(no labels)',
    change: latest == null || before == null ? null : latest - before, forecast: null,
  };
}

/**
 * The parameters that select a row's series as the table shows it.
 * @param {SeriesTable} table @param {State} state @param {string} select
 */
export const rowSelection = (table, state, select) => ({ select, show: table.show, combine: table.combine, window: state.window });

const collator = new Intl.Collator('en', { numeric: true });

/** Rows without the value come last in both directions. @param {SortKey} key @param {boolean} descending */
function comparing(key, descending) {
  /** @param {Row} a @param {Row} b */
  return (a, b) => Number(a[key] == null) - Number(b[key] == null)
    || (descending ? -1 : 1) * (key === 'name' ? collator.compare(a.name, b.name) : (a[key] ?? 0) - (b[key] ?? 0));
}

/**
 * Ticking rows puts them in the state's select.
 * @param {SeriesTable} table @param {State} state @param {AbortSignal} signal
 * @param {{grouping: Content, onpick: () => void, reread: () => Promise<SeriesTable>}} options
 */
export function seriesTable(table, state, signal, { grouping, onpick, reread }) {
  let rows = table.rows.map(toRow).sort(comparing('latest', true));
  const unit = format.unitOf(table);
  const [body, progress, position] = [el('tbody'), el('span', { role: 'status' }), el('span')];
  const [fault, until] = [el('div'), el('span')];
  /** The rows to forecast, most urgent first. @type {Row[]} */
  let wanted = [];
  /** @type {Row[]} */
  let shown = [];
  let workers = 0;

  function order() {
    const sort = state.sort ?? '-latest';
    return { key: columns.find(({ key }) => key === sort.replace(/^-/, ''))?.key ?? 'latest', descending: sort.startsWith('-') };
  }

  /** @param {Query} changes */
  const change = (changes) => { remember(state, { page: null, ...changes }); render(); };
  /** A column opens with its largest values, and the names with A. @param {SortKey} key */
  const sortBy = (key) => change({ sort: (order().key === key ? order().descending : key === 'name') ? key : `-${key}` });
  const headings = columns.map(({ key, title, style }) => el('th', { scope: 'col', class: style }, key ? button(title, () => sortBy(key), 'sort') : title));
  /** @param {number} pages */
  const turn = (pages) => change({ page: (Number(state.page) || 1) + pages });
  const [previous, next] = [button('Previous', () => turn(-1)), button('Next', () => turn(1))];
  const picked = () => state.select?.split('\n').filter((select) => rows.some((row) => row.select === select)) ?? [];

  /** @param {Row} row */
  function cellsOf(row) {
    row.cells ??= { forecast: el('td.number', {}, pending()), status: el('td') };
    return row.cells;
  }

  /** @param {Row} row */
  function nodeOf(row) {
    if (row.node) return row.node;
    const box = el('input', { type: 'checkbox', name: `chart ${row.select}`, checked: picked().includes(row.select), 'aria-label': `Chart ${row.name}` });
    box.addEventListener('change', () => {
      remember(state, { select: [...picked().filter((select) => select !== row.select), ...box.checked ? [row.select] : []].join('\n') });
      onpick();
    });
    const { forecast, status } = cellsOf(row);
    const href = link('series', rowSelection(table, state, row.select));
    const known = [...row.recent.keys()].filter((i) => row.recent[i] != null);
    row.node = el('tr', {},
      el('td', {}, box, el('a', { href, name: `open ${row.select}`, title: format.seriesName(row.labels) }, row.name)),
      el('td.wide', {}, sparkline([{ kind: 'line', ink: 0, x: known, y: known.map((i) => row.recent[i]) }], 0, row.recent.length - 1)),
      el('td.number', {}, format.quantity(row.latest, unit)),
      el('td.number.wide', {}, format.signed(row.change, unit)),
      forecast, status);
    return row.node;
  }

  function render() {
    const { key, descending } = order();
    const words = (state.q ?? '').toLowerCase().split(/\s+/);
    const found = rows.filter((row) => words.every((word) => row.name.toLowerCase().includes(word)));
    const largest = key === 'forecast' ? found.slice(0, MOST_FORECASTS) : [];
    found.sort(comparing(key, descending));
    const start = PAGE * Math.max(0, Math.min((Math.floor(Number(state.page)) || 1) - 1, Math.ceil(found.length / PAGE) - 1));
    const page = found.slice(start, start + PAGE);
    if (!page.length) {
      fill(body, el('tr', {}, el('td', { colspan: columns.length }, empty('No series matches', el('p', {}, 'Try fewer or shorter words.')))));
    } else if (page.length !== shown.length || page.some((row, i) => row !== shown[i])) {
      fill(body, page.map(nodeOf));
    }
    shown = page;
    const direction = descending ? 'descending' : 'ascending';
    columns.forEach((column, i) => headings[i].setAttribute('aria-sort', column.key === key ? direction : 'none'));
    position.textContent = `${Math.min(start + 1, found.length)}–${start + page.length} of ${format.number(found.length)}`;
    until.textContent = format.time(table.until, table.slotMs);
    previous.disabled = start === 0;
    next.disabled = start + PAGE >= found.length;

    wanted = [...new Set([...page, ...largest])].filter((row) => row.progress !== 'done');
    const isCut = key === 'forecast' && found.length > MOST_FORECASTS;
    fill(progress, wanted.length ? `Forecasting, ${wanted.length} to go…` : isCut && `Only the ${MOST_FORECASTS} largest were forecast. Search to reach the others.`);
    for (const row of wanted) {
      if (workers < 2 && !row.progress && !signal.aborted) forecastRow(row);
    }
  }

  /** @param {Row} row */
  async function forecastRow(row) {
    row.progress = 'asked';
    workers++;
    const cells = cellsOf(row);
    try {
      /** @type {Outlook & Status} */
      const outlook = await request('ui/outlook', { ...rowSelection(table, state, row.select), until: table.until }, signal);
      row.forecast = outlook.forecast;
      row.live = outlook.live;
      fill(cells.forecast, format.quantity(outlook.forecast, unit)).title = outlook.notes?.join('\n') ?? '';
      fill(cells.status, statusBadge(outlook));
    } catch (error) {
      fill(cells.forecast, el('span.badge.bad', { title: messageOf(error) }, 'Failed'));
      fill(cells.status);
    }
    row.progress = 'done';
    workers--;
    render();
  }

  /** Reads the rows again. Each keeps its forecast and its badge until it has new ones. */
  async function refresh() {
    if (workers > 0) return;
    try {
      const fresh = await reread();
      fill(fault);
      if (fresh.until === table.until && fresh.series === table.series && !rows.some((row) => row.live)) return;
      const before = new Map(rows.map(({ select, forecast, live, cells }) => [select, { forecast, live, cells }]));
      table = fresh;
      rows = table.rows.map((row) => ({ ...toRow(row), ...before.get(row.select) })).sort(comparing('latest', true));
      render();
    } catch (error) {
      fill(fault, failure(error, refresh));
      rows.forEach(({ live, cells }) => live && cells && fill(cells.status));
    }
  }

  render();
  repeat(REFRESH_EVERY, signal, refresh);
  return card(
    el('div.toolbar', {}, el('h2', {}, 'Series'), grouping, field('Search', searchBox(state.q, 'Any label’s value', (q) => change({ q })))),
    fault,
    table.truncated && warning(`Only ${format.number(table.series)} of the series are listed. The query console reaches them all.`),
    el('div.scroll', {}, el('table.rows', {}, el('thead', {}, el('tr', {}, headings)), body)),
    el('div.footer', {}, progress, el('div.actions', {}, position, previous, next)),
    note(`Tick rows to chart them. Change is from the ${format.slotName(table.slotMs)} before, and the forecast is for `, until, '. ',
      el('a', { href: link('odd', { metric: state.metric }) }, 'See which of them are odd now.')));
}
