// The overview's table. It shows at once, and its forecasts fill in as they are fitted.

import { link, remember, request } from './api.js';
import { button, card, el, empty, field, fill, note, sideBadge } from './dom.js';
import * as format from './format.js';

const PAGE = 25;
/** Sorting by a forecast needs all of them, so it fits up to this many rows. */
const MOST_FORECASTS = 500;

const columns = [
  { key: 'name', title: 'Series' },
  { title: 'Recent', style: '.wide' },
  { key: 'latest', title: 'Latest', style: '.number' },
  { key: 'change', title: 'Change', style: '.number' },
  { key: 'forecast', title: 'Forecast', style: '.number', fitted: true },
  { key: 'outside', title: 'Band', fitted: true },
];

function sparkline(values) {
  const svg = document.createElementNS('http://www.w3.org/2000/svg', 'svg');
  const line = svg.appendChild(document.createElementNS(svg.namespaceURI, 'polyline'));
  const known = values.filter((v) => v != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  svg.setAttribute('viewBox', '0 0 100 22');
  svg.setAttribute('class', 'spark');
  svg.setAttribute('aria-hidden', 'true');
  line.setAttribute('points', values.flatMap((v, i) => (v == null ? []
    : `${(100 * i) / (values.length - 1)},${high > low ? 20 - (18 * (v - low)) / (high - low) : 11}`)).join(' '));
  return svg;
}

function toRow({ select, labels, recent }, asChange) {
  const values = asChange ? recent.slice(1).map((v, i) => (v == null || recent[i] == null ? null : v - recent[i])) : recent;
  const known = values.filter((v) => v != null);
  return {
    select, labels, values,
    name: format.shortName(labels) || '(no labels)',
    latest: known.at(-1),
    change: known.length > 1 ? known.at(-1) - known.at(-2) : null,
  };
}

/** Rows without the value come last in both directions. */
function comparing(key, descending) {
  const collator = new Intl.Collator('en', { numeric: true });
  return ({ [key]: a }, { [key]: b }) => (a == null) - (b == null)
    || (descending ? -1 : 1) * (key === 'name' ? collator.compare(a, b) : a - b) || 0;
}

export function seriesTable(table, state, signal, groupMenu) {
  const rows = table.rows.map((row) => toRow(row, state.change));
  const [body, footer, progress] = [el('tbody'), el('div.footer'), el('span', { role: 'status' })];
  const order = () => ({ key: (state.sort ?? '-latest').replace(/^-/, ''), descending: (state.sort ?? '-').startsWith('-') });
  let wanted = []; // the rows to forecast, most urgent first
  let shown = [];
  let workers = 0;

  const change = (changes) => { remember(state, { page: null, ...changes }); render(); };
  const headings = columns.map(({ key, title, style = '' }) => el(`th${style}`, { scope: 'col' }, !key ? title
    : button(title, () => change({ sort: (order().key === key ? order().descending : key === 'name') ? key : `-${key}` }), 'sort')));
  const turn = (pages) => change({ page: (Number(state.page) || 1) + pages });
  const [previous, next, position] = [button('Previous', () => turn(-1)), button('Next', () => turn(1)), el('span')];
  fill(footer, progress, el('div.actions', {}, position, previous, next));

  function line(row) {
    row.forecastCell ??= el('td.number', {}, el('span.pending', {}, '…'));
    row.bandCell ??= el('td');
    row.node ??= el('tr', {},
      el('td', {}, el('a', { href: link('series', { select: row.select, change: state.change }), title: format.seriesName(row.labels) }, row.name)),
      el('td.wide', {}, sparkline(row.values)),
      el('td.number', {}, format.number(row.latest)),
      el('td.number', {}, format.signed(row.change)),
      row.forecastCell, row.bandCell);
    return row.node;
  }

  function render() {
    const { key, descending } = order();
    const words = (state.q ?? '').toLowerCase().split(/\s+/);
    const found = rows.filter((row) => words.every((word) => row.name.toLowerCase().includes(word))).sort(comparing('latest', true));
    const needsAll = columns.some((column) => column.key === key && column.fitted);
    const largest = found.slice(0, MOST_FORECASTS);
    found.sort(comparing(key, descending));
    const start = PAGE * Math.max(0, Math.min((Math.floor(state.page) || 1) - 1, Math.ceil(found.length / PAGE) - 1));
    const page = found.slice(start, start + PAGE);
    if (!page.length) {
      fill(body, el('tr', {}, el('td', { colspan: columns.length }, empty('No series matches', el('p', {}, 'Try fewer or shorter words.')))));
    } else if (page.length !== shown.length || page.some((row, i) => row !== shown[i])) {
      const focused = body.contains(document.activeElement) && document.activeElement;
      fill(body, page.map(line));
      if (focused) focused.focus({ preventScroll: true });
    }
    shown = page;
    columns.forEach((column, i) => headings[i].setAttribute('aria-sort', column.key !== key ? 'none' : descending ? 'descending' : 'ascending'));
    position.textContent = `${Math.min(start + 1, found.length)}–${start + page.length} of ${format.number(found.length)}`;
    previous.disabled = start === 0;
    next.disabled = start + PAGE >= found.length;
    wanted = needsAll ? [...page, ...largest] : page;
    const left = new Set(wanted.filter((row) => !row.done)).size;
    progress.textContent = left ? `Forecasting, ${left} to go…`
      : needsAll && found.length > MOST_FORECASTS ? `Only the ${MOST_FORECASTS} largest were forecast. Search to reach the others.` : '';
    while (workers < 2 && wanted.some((row) => !row.asked) && !signal.aborted) forecast(wanted.find((row) => !row.asked));
  }

  async function forecast(row) {
    row.asked = true;
    workers++;
    line(row);
    try {
      const outlook = await request('ui/outlook', { select: row.select, change: state.change, until: table.until }, signal);
      row.forecast = outlook.forecast;
      row.outside = { above: 2, below: 1, inside: 0 }[outlook.side];
      fill(row.forecastCell, format.number(outlook.forecast)).title = outlook.notes?.join('\n') ?? `For ${format.iso(outlook.time)}`;
      fill(row.bandCell, sideBadge(outlook.side));
    } catch (error) {
      fill(row.forecastCell, el('span.badge.bad', { title: error.message }, 'Failed'));
    }
    row.done = true;
    workers--;
    render();
  }

  render();
  return card(
    el('div.toolbar', {}, el('h2', {}, 'Series'), groupMenu, field('Search',
      el('input', { type: 'search', name: 'q', value: state.q, placeholder: 'Any label’s value', oninput: (event) => change({ q: event.target.value }) }))),
    table.truncated && el('p.warning', {}, `Only ${format.number(table.series)} of the series are listed. The query console reaches them all.`),
    el('div.scroll', {}, el('table.rows', {}, el('thead', {}, el('tr', {}, headings)), body)),
    footer,
    note(`Change is from the ${format.slotName(table.slot)} before. Forecast is for ${format.time(table.until, table.slotMs)}. Band says where the latest value fell against its own 95% band.`));
}
