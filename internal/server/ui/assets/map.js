// The world map of a metric whose series are labelled by country.

import { link, remember, request } from './api.js';
import { countryLabel, readCountries } from './countries.js';
import { el, fill, menu, messageOf, note, switches, warning } from './dom.js';
import * as format from './format.js';
import { rowSelection, toRow } from './rows.js';
import { rangeOf, shadeOf, shadesFor } from './shades.js';
import { fitting } from './tasks.js';
import { World } from './world.js';

/** @typedef {import('./rows.js').Row & import('./world.js').Place} Country */
/** @typedef {'latest' | 'change' | 'forecast'} Measure */

const measures = [['latest', 'Latest'], ['change', 'Change'], ['forecast', 'Forecast']];
/** The note names this many of the values that are not on the map. The table has them all. */
const MOST_NAMED = 12;

/**
 * Returns the map's card, or nothing if no label is one of countries.
 * @param {(by?: string) => Promise<SeriesTable>} rowsBy gives each series, or their totals or means by a label
 * @param {State} state @param {AbortSignal} signal
 */
export async function worldMap(rowsBy, state, signal) {
  const [series, countryOf] = await Promise.all([rowsBy(), readCountries(signal)]);
  const label = countryLabel(series.rows.map(({ labels }) => labels), series.names, countryOf);
  if (!label) return null;
  /** @type {[SeriesTable, import('./world.js').Atlas]} */
  const [table, atlas] = await Promise.all([rowsBy(label), request('ui/assets/outlines.json', {}, signal)]);

  /** @type {Country[]} */
  const countries = [];
  const others = [];
  const free = new Map(atlas.outlines.map((outline) => [outline.code, outline]));
  // Of two spellings of one country, the one that reported last is drawn.
  /** @param {{recent: Value[]}} row */
  const lastSlot = ({ recent }) => recent.findLastIndex((value) => value != null);
  for (const row of table.rows.map(toRow).sort((a, b) => lastSlot(b) - lastSlot(a) || (b.latest ?? 0) - (a.latest ?? 0))) {
    const name = row.labels[label] ?? `(no ${label})`;
    const href = link('series', rowSelection(table, state, row.select));
    const outline = free.get(countryOf(name) ?? '');
    if (outline) {
      free.delete(outline.code);
      countries.push({ ...row, name, href, outline });
    } else {
      others.push(el('a', { href }, name));
    }
  }

  const isJoined = table.rows.length < table.series;
  return el('section.card.map', {},
    shadedMap(table, atlas, countries, state, signal),
    table.truncated && warning(`Only ${format.number(table.series)} of the series are on the map.`),
    others.length > 0 && el('p.note.unmapped', {}, 'Not on the map: ', others.slice(0, MOST_NAMED).map((other, i) => [i > 0 && ' · ', other]),
      others.length > MOST_NAMED && `, and ${format.number(others.length - MOST_NAMED)} more in the table`, '.'),
    note(isJoined && `A country with several series shows their ${table.combine === 'sum' ? 'total' : 'mean'}. `,
      'Outlines by ', el('a', { href: 'https://www.naturalearthdata.com/' }, 'Natural Earth'), ', in the public domain. Some borders are disputed.'));
}

/**
 * Colours a country, or its entry in the legend.
 * @param {HTMLElement | SVGElement} node @param {import('./shades.js').Shade | 'blank' | 'waiting'} shade
 */
function paint(node, shade) {
  node.dataset.shade = typeof shade === 'string' ? shade : ['negative', 'zero', 'positive'][shade.sign + 1];
  node.style.setProperty('--depth', `${typeof shade === 'string' ? 0 : Math.round(100 * shade.depth)}%`);
  return node;
}

/**
 * The map with its controls and its legend.
 * @param {SeriesTable} table @param {import('./world.js').Atlas} atlas @param {Country[]} countries in the order to forecast them
 * @param {State} state @param {AbortSignal} signal
 */
function shadedMap(table, { regions, outlines }, countries, state, signal) {
  const unit = format.unitOf(table);
  const world = new World(outlines, countries);
  const [title, choice, legend, progress] = [el('h2'), el('div'), el('div.legend'), el('p.note', { role: 'status' })];
  /** @type {string[]} */
  const faults = [];
  /** @returns {Measure} */
  const measure = () => (state.shade === 'change' || state.shade === 'forecast' ? state.shade : 'latest');
  /** @param {Country} country */
  const isWaiting = (country) => measure() === 'forecast' && country.progress !== 'done';
  /** @param {number} value */
  const write = (value) => (measure() === 'change' ? format.signed(value, unit) : format.quantity(value, unit));

  function draw() {
    // The latest value stands in for a forecast to come, so that the scale hardly moves as they arrive.
    const values = countries.map((country) => (isWaiting(country) ? country.latest : country[measure()]));
    const shades = shadesFor(values.filter((value) => value != null));
    for (const country of countries) {
      const value = country[measure()];
      if (isWaiting(country)) paint(world.label(country, 'Forecasting…'), 'waiting');
      else if (value == null) paint(world.label(country, 'No data'), 'blank');
      else paint(world.label(country, write(value)), shadeOf(shades, value) ?? 'blank');
    }
    fill(legend, shades.map((shade) => el('span', {}, paint(el('i'), shade), rangeOf(shade, write))), el('span', {}, paint(el('i'), 'blank'), 'No data'));
    const left = countries.filter(isWaiting).length;
    fill(progress, left > 0 && `Forecasting, ${left} to go… `,
      measure() === 'forecast' && faults.length > 0 && el('span.urgent', {}, `${format.count(faults.length, 'forecast')} failed. ${faults[0]}`));
  }

  /** Forecasts one country after another, while forecasts are on show. */
  async function forecastAll() {
    for (const country of countries) {
      if (measure() !== 'forecast' || signal.aborted) return;
      if (country.progress) continue;
      country.progress = 'asked';
      try {
        /** @type {Outlook} */
        const outlook = await fitting.run(() => request('ui/outlook', { ...rowSelection(table, state, country.select), until: table.until }, signal));
        country.forecast = outlook.forecast;
      } catch (error) {
        faults.push(`${country.name}: ${messageOf(error)}`);
      }
      country.progress = 'done';
      draw();
    }
  }

  function showMeasure() {
    const slot = format.slotName(table.slotMs);
    const what = { value: 'value', change: `change per ${slot}`, rate: 'rate' }[table.show];
    fill(title, {
      latest: `Latest ${what} by country`,
      change: table.show === 'value' ? `Change from the ${slot} before` : `Latest ${what}, less that of the ${slot} before`,
      forecast: `Forecast ${what} for ${format.time(table.until, table.slotMs)}`,
    }[measure()]);
    fill(choice, switches('shade', measures, measure(), (shade) => {
      remember(state, { shade: shade === 'latest' ? null : shade });
      showMeasure();
    }));
    draw();
    forecastAll();
    forecastAll(); // the queue has two places
  }

  const region = () => (Object.hasOwn(regions, state.region) ? state.region : 'World');
  const showRegion = () => world.view(regions[region()], region() === 'World');
  const regionMenu = menu('region', Object.keys(regions), region(), (chosen) => {
    remember(state, { region: chosen === 'World' ? null : chosen });
    showRegion();
  });
  regionMenu.ariaLabel = 'Region';

  showRegion();
  showMeasure();
  return [el('div.toolbar', {}, title, choice, regionMenu), world.node, legend, progress];
}
