// What the server is watching: alerts, rules and live models.

import { address, link, request } from './api.js';
import { card, claim, el, empty, failure, fill, loading, note, table } from './dom.js';
import * as format from './format.js';
import { readingCard } from './reading.js';
import { repeat } from './tasks.js';

const REFRESH_EVERY = 10 * format.SECOND;
const MOST_CHARTS = 12;

/** @param {string} text @param {boolean} good */
const badge = (text, good) => el(`span.badge.${good ? 'good' : 'bad'}`, {}, text);

/** @param {ActiveAlerts} active @param {AbortSignal} signal */
function alertList({ count, alerts: all }, signal) {
  if (!count) return note('No alert is pending or firing.');
  const cards = all.slice(0, MOST_CHARTS).map((alert) => {
    const { view, state: { select, ...rest } } = address(alert.link);
    const reading = { select, metric: '', title: alert.name, detail: format.shortName(alert.labels) };
    return view === 'series' && readingCard(reading, signal, rest, alert.firing ? 'Firing' : 'Pending');
  });
  return [
    table(['Alert', 'State', 'Labels', 'Since', 'Summary'], all.map((alert) => [
      el('a', { href: alert.link }, alert.name), badge(alert.firing ? 'firing' : 'pending', false),
      el('code', {}, format.seriesName(alert.labels)), format.time(alert.since), alert.summary])),
    count > all.length && note(`These are ${all.length} of ${count}.`),
    el('div.readings', {}, cards),
  ];
}

/** @param {RulesAnswer} answer */
function ruleList({ data }) {
  const all = data.groups?.flatMap((group) => group.rules) ?? [];
  if (!all.length) return note('No rules are running. Each series has a rule builder; start the server with ', el('code', {}, '--rules FILE'), ' to run what it makes.');
  return table(['Rule', 'Health', 'Expression'], all.map((rule) => [
    rule.name, [badge(rule.health, rule.health !== 'err'), rule.lastError && note(rule.lastError)],
    el('a', { href: link('query', { expr: rule.query }) }, el('code', {}, rule.query))]));
}

/** @param {LiveModels} live @param {HTMLDetailsElement} fold is kept, so that it stays open */
function modelList({ count, bytes, models }, fold) {
  if (!count) return empty('No live models yet', el('p', {}, 'The first forecast of a series makes its model live, and new samples then keep it current.'));
  return fill(fold,
    el('summary', { name: 'models' }, `${format.count(count, 'model')} in ${format.quantity(bytes, 'B')}`),
    count > models.length && note(`These ${models.length} were queried last.`),
    table(['Series', 'Model', 'Window', '#Memory', '#Last queried'], models.map((m) => [
      el('code', {}, m.subquery || format.seriesName(m.labels), m.subquery && Object.keys(m.labels).length > 0 && ` for ${format.seriesName(m.labels)}`),
      [m.model, ...m.options ?? []].join(' '), m.window, format.quantity(m.bytes, 'B'), format.time(m.lastQuery)])));
}

/**
 * A card that reads a route again and again. It is drawn anew only if the key of the answer has changed.
 * @template T
 * @param {string} title @param {string} path @param {AbortSignal} signal
 * @param {(answer: T, signal: AbortSignal) => Content} draw @param {(answer: T) => unknown} keyOf
 */
function watched(title, path, signal, draw, keyOf) {
  const node = el('div', {}, loading('Loading…'));
  let shown = '';
  async function refresh() {
    try {
      /** @type {T} */
      const answer = await request(path, { exclude_alerts: true }, signal);
      const key = JSON.stringify(keyOf(answer));
      if (key !== shown) fill(node, draw(answer, claim(node, signal)));
      shown = key;
    } catch (error) {
      shown = '';
      claim(node, signal); // stops the cards that were in it
      fill(node, failure(error, refresh));
    }
  }
  refresh();
  repeat(REFRESH_EVERY, signal, refresh);
  return card(el('h2', {}, title), node);
}

/** @param {State} _ @param {AbortSignal} signal */
export function alerts(_, signal) {
  const fold = el('details.more');
  return [
    el('div.heading', {}, el('h1', {}, 'Alerts')),
    watched('Pending and firing', 'ui/alerts', signal, alertList, (active) => active),
    watched('Rules', 'api/v1/rules', signal, ruleList,
      ({ data }) => data.groups?.map(({ rules }) => rules.map((rule) => [rule.query, rule.health, rule.lastError]))),
    watched('Live models', 'ui/models', signal, (/** @type {LiveModels} */ live) => modelList(live, fold), ({ count }) => count),
  ];
}
