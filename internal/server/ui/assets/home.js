// The home page: the alerts that fire, and a card for each reading of each station or host.

import { link, remember, request } from './api.js';
import { card, claim, el, empty, failure, field, fill, menu, note, searchBox } from './dom.js';
import * as format from './format.js';
import { readingCard } from './reading.js';
import { repeat } from './tasks.js';

const [ALERTS_EVERY, SOURCES_EVERY] = [10 * format.SECOND, 30 * format.SECOND];
const MOST_ALERTS = 5;

/** @param {AbortSignal} signal */
function firingAlerts(signal) {
  const node = el('div.firing', { hidden: true });
  async function refresh() {
    /** @type {ActiveAlerts | null} */
    const active = await request('ui/alerts', {}, signal).catch(() => null); // the cards tell of a fault
    if (!active) return;
    const firing = active.alerts.filter((alert) => alert.firing);
    node.hidden = !firing.length;
    fill(node,
      firing.slice(0, MOST_ALERTS).map((alert) => el('a', { href: alert.link, name: alert.link },
        el('b', {}, alert.name), el('span', {}, alert.summary || format.shortName(alert.labels)), el('small', {}, `since ${format.time(alert.since)}`))),
      firing.length > MOST_ALERTS && el('a', { href: link('alerts') }, el('b', {}, 'All alerts')));
  }
  refresh();
  repeat(ALERTS_EVERY, signal, refresh);
  return node;
}

/** @param {Home} page @param {State} state @param {AbortSignal} signal */
function sections({ sections: all, sources, more, uploads }, state, signal) {
  if (!all.length && (state.q || state.label)) return card(empty('No reading matches', el('p', {}, 'Try fewer or shorter words, or another source.')));
  if (!all.length) {
    return card(empty('No data yet',
      el('p', {}, 'Connect a station, an exporter or an MQTT broker, or bring a spreadsheet. Readings appear here by themselves.'),
      uploads && el('a.primary', { href: link('upload') }, 'Upload a file')));
  }
  return [
    all.map(({ label, value, count, cards }) => el('section', {},
      sources.length > 0 && el('h2', {}, label ? [value, el('small', {}, label)] : 'Other series'),
      el('div.readings', {}, cards.map((reading) => readingCard(reading, signal))),
      count > cards.length && note(`These are ${cards.length} of ${format.number(count)} readings. `,
        label && all.length > 1 ? el('a', { href: link('', { label, value }) }, 'See more') : 'Search for the others.'))),
    more && note('Choose another source to see its readings.'),
  ];
}

/** @param {State} state @param {AbortSignal} signal */
export async function home(state, signal) {
  const [body, picker, fault] = [el('div.stack.sections'), el('div'), el('div', { hidden: true })];
  let shown = ''; // the cards keep themselves current, so they are made anew only if they are others

  async function refresh() {
    const own = claim(fault, signal);
    try {
      /** @type {Home} */
      const page = await request('ui/home', state, own);
      fault.hidden = true;
      if (JSON.stringify(page) === shown) return;
      shown = JSON.stringify(page);
      const choices = page.sources.map(({ label, value }) => [link('', { label, value }), value]);
      fill(picker, page.sources.length > 1 && field('Source', menu('source', [[link(''), 'All'], ...choices],
        link('', { label: state.label, value: state.value }), (chosen) => { location.hash = chosen; })));
      fill(body, sections(page, state, claim(body, signal)));
    } catch (error) {
      if (!own.aborted) fill(fault, failure(error, refresh)).hidden = false;
    }
  }

  let typing = 0;
  const search = searchBox(state.q, 'Any reading', (q) => {
    remember(state, { q });
    clearTimeout(typing);
    typing = setTimeout(refresh, 250);
  });
  await refresh();
  repeat(body.querySelector('.reading') ? SOURCES_EVERY : ALERTS_EVERY, signal, refresh);
  return [el('div.heading', {}, el('h1', {}, 'At a glance'), el('div.controls', {}, picker, field('Search', search))), firingAlerts(signal), fault, body];
}
