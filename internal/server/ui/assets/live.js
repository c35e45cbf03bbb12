// What the server is watching: alerts, rules and live models.

import { link, request } from './api.js';
import { button, card, el, empty, load, note, table } from './dom.js';
import * as format from './format.js';

const MOST_ALERTS = 200;
const badge = (text, good) => el(`span.badge.${good ? 'good' : 'bad'}`, {}, text);
const size = (bytes) => (bytes < 2 ** 20 ? `${format.number(Math.ceil(bytes / 1024))} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`);

async function alerts(signal) {
  const { data } = await request('api/v1/alerts', {}, signal);
  if (!data.alerts?.length) return note('No alert is pending or firing.');
  return [
    table(['Alert', 'State', 'Labels', 'Since', 'Summary'], data.alerts.slice(0, MOST_ALERTS).map(({ labels: { alertname, ...labels }, state, activeAt, annotations }) => [
      alertname, badge(state), el('code', {}, format.seriesName(labels)), format.time(Date.parse(activeAt)), annotations?.summary])),
    data.alerts.length > MOST_ALERTS && note(`These are ${MOST_ALERTS} of ${data.alerts.length}.`),
  ];
}

async function rules(signal) {
  const { data } = await request('api/v1/rules', { exclude_alerts: true }, signal);
  const all = data.groups?.flatMap((group) => group.rules) ?? [];
  if (!all.length) return note('No rules are running. Each series offers one to copy; start the server with ', el('code', {}, '--rules FILE'), ' to run it.');
  return table(['Rule', 'Health', 'Expression'], all.map((rule) => [
    rule.name, [badge(rule.health, rule.health !== 'err'), rule.lastError && note(rule.lastError)],
    el('a', { href: link('query', { expr: rule.query }) }, el('code', {}, rule.query))]));
}

async function models(signal) {
  const { count, bytes, models: list } = await request('ui/models', {}, signal);
  if (!count) return empty('No live models yet', el('p', {}, 'The first forecast of a series makes its model live, and new samples then keep it current.'));
  return [
    note(`${format.count(count, 'model')} in ${size(bytes)}.`, count > list.length && ` These ${list.length} were queried last.`),
    table(['Series', 'Model', 'Window', '#Memory', '#Last queried'], list.map((m) => [
      el('code', {}, m.subquery || format.seriesName(m.labels), m.subquery && Object.keys(m.labels).length > 0 && ` for ${format.seriesName(m.labels)}`),
      [m.model, ...m.options ?? []].join(' '), m.window, size(m.bytes), format.time(m.lastQuery)])),
  ];
}

export function live(_, signal) {
  const parts = [['Alerts', alerts], ['Rules', rules], ['Live models', models]].map(([title, read]) => ({ title, read, node: el('div') }));
  const refresh = () => parts.forEach(({ node, read }) => load(node, signal, 'Loading…', read));
  refresh();
  return [
    el('div.heading', {}, el('h1', {}, 'Live'), button('Refresh', refresh)),
    parts.map(({ title, node }) => card(el('h2', {}, title), node)),
  ];
}
