// "What is odd now": every live series, ranked by anomaly.

import { link, request } from './api.js';
import { card, el, empty, failure, field, fill, menu, messageOf, note, pending, sideOf, table } from './dom.js';
import * as format from './format.js';
import { Queue, repeat } from './tasks.js';

const REFRESH_EVERY = format.MINUTE;
const MOST_ROWS = 200;

/** @param {Oddness[]} ranked */
function list(ranked) {
  return table(['Series', 'Now', '#Actual', '#Expected', '#Size'], ranked.slice(0, MOST_ROWS).map((odd) => {
    const unit = format.unitOf(odd);
    return [
      el('a', { href: link('series', { select: odd.select, show: odd.show, at: odd.time }), name: odd.select },
        el('b', {}, format.shortName(odd.labels)), ' ', el('span', {}, odd.labels.__name__)),
      el('span.badge.bad', {}, sideOf(odd.size ?? 0)),
      format.quantity(odd.actual, unit), format.quantity(odd.expected, unit), Math.abs(odd.size ?? 0).toFixed(1),
    ];
  }));
}

/** @param {State} state @param {AbortSignal} signal @param {Catalog} catalog */
export function oddNow(state, signal, { metrics }) {
  const [progress, body, fault] = [el('p.verdict', { role: 'status' }, pending()), el('div.odd-list'), el('div')];
  /** The findings of each part stay until it is judged again. @type {Map<string, Findings & {at: number}>} */
  const findings = new Map();

  /** @param {number} series @param {boolean} isDone */
  function show(series, isDone) {
    const all = [...findings.values()];
    const seen = all.reduce((sum, part) => sum + part.series, 0);
    const judged = all.reduce((sum, part) => sum + part.judged, 0);
    const ranked = all.flatMap((part) => part.odd).sort((a, b) => Math.abs(b.size ?? 0) - Math.abs(a.size ?? 0));
    const oldest = all.reduce((at, part) => Math.min(at, part.at), Date.now());
    fill(progress, isDone || seen >= series
      ? `${format.number(ranked.length)} of ${format.count(judged, 'series', 'series')} ${ranked.length === 1 ? 'is' : 'are'} odd at ${format.time(oldest)}.`
      : [`Checked ${format.number(seen)} of ${format.count(series, 'series', 'series')} `, pending()]);
    fill(body,
      ranked.length > 0 && [list(ranked), note('Size is how far a series is from normal: an incident begins at 1.',
        ranked.length > MOST_ROWS && ` These are the ${MOST_ROWS} oddest.`)],
      isDone && seen > judged && note(`${format.number(seen - judged)} more are silent, or have under two days of samples.`));
  }

  async function scan() {
    try {
      /** @type {Scan} */
      const { series, parts, narrow } = await request('ui/scan', { metric: state.metric }, signal);
      fill(fault);
      if (narrow || !parts?.length) {
        fill(progress);
        fill(body, narrow
          ? empty('Choose a metric', el('p', {}, 'There is too much data here to check it all at once.'))
          : empty('Nothing is live', el('p', {}, 'No series has a sample from the last three days.')));
        return;
      }
      const keys = parts.map((part) => JSON.stringify(part));
      [...findings.keys()].filter((key) => !keys.includes(key)).forEach((key) => findings.delete(key));
      show(series, false);
      const queue = new Queue(2);
      await Promise.all(parts.map((part, i) => queue.run(async () => {
        try {
          /** @type {Findings} */
          const found = await request('ui/odd', part, signal);
          findings.set(keys[i], { ...found, at: Date.now() });
          show(series, false);
        } catch (error) { // one metric's fault must not hide the others' incidents
          findings.delete(keys[i]);
          fill(fault, failure(`${part.metric} could not be checked. ${messageOf(error)}`));
        }
      })));
      show(series, true);
    } catch (error) {
      findings.clear();
      fill(progress);
      fill(body);
      fill(fault, failure(error, scan));
    }
  }

  scan().then(() => repeat(REFRESH_EVERY, signal, scan));
  return [
    el('div.heading', {}, el('h1', {}, 'What is odd now'),
      field('Metric', menu('metric', [['', 'All'], ...metrics], state.metric ?? '', (metric) => { location.hash = link('odd', { metric }); }))),
    card(progress, fault, body),
  ];
}
