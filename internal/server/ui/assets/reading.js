// The card of one reading: its value, its age, today's high and low, and a chart that runs on into the forecast.

import { link, request } from './api.js';
import { el, fill, messageOf, pending, statusBadge } from './dom.js';
import * as format from './format.js';
import { forecastLayers, pastLayer, shade } from './layers.js';
import { sparkline } from './sparkline.js';
import { fitting, repeat } from './tasks.js';

/** How often a live card reads its samples, what anomaly makes of them, and its forecast. */
const [SAMPLES_EVERY, STATUS_EVERY, FORECAST_EVERY] = [10 * format.SECOND, format.MINUTE, 5 * format.MINUTE];
const COLUMNS = 150;
/** @type {Record<string, number>} */
const FREEZING = { '°C': 0, '°F': 32 };

/**
 * @param {Past} past @param {string} unit
 * @returns {Content} today's range, or else the change from the sample before
 */
function summary({ live, low, high, newest, angle, spacingMs }, unit) {
  if (angle) return false;
  if (live && low != null && low === high) return 'Unchanged today';
  if (live && low != null) return `Today ${format.quantity(low, unit)} to ${format.quantity(high, unit)}`;
  return newest.length > 1 && `${format.signed(newest[1].value - newest[0].value, unit)} since ${format.time(newest[0].time, Math.max(spacingMs, format.MINUTE))}`;
}

/**
 * @param {Past} past @param {Forecast} forecast @param {string} unit
 * @returns {Content}
 */
function outlook(past, forecast, unit) {
  if (forecast.runsOut && past.live) return el('b.urgent', {}, `Runs out in ${format.age(forecast.runsOut - past.now)}`);
  if (forecast.forecast == null) return 'Too few samples for a forecast';
  // The horizon counts from the newest sample, which may be hours old in a series that is live.
  const isFresh = Math.abs(forecast.time - past.now - past.horizon) < past.horizon / 10;
  const ahead = isFresh ? `In ${format.duration(past.horizon)}` : format.time(forecast.time, Math.max(past.slotMs, format.MINUTE));
  const when = past.live ? ahead : `${format.duration(past.horizon)} later`;
  const lowest = Math.min(...forecast.mean);
  const freezes = past.live && lowest <= FREEZING[unit];
  return [`${when}: ${format.quantity(format.rough(forecast.forecast), unit)}`, freezes && el('b.urgent', {}, `, down to ${format.quantity(format.rough(lowest), unit)}`)];
}

/**
 * @param {Reading} reading
 * @param {AbortSignal} signal
 * @param {State} [view] more parameters of its series, such as show or at
 * @param {string} [alarm] stands in place of what anomaly makes of the series
 */
export function readingCard({ select, metric, title, detail }, signal, view = {}, alarm = '') {
  const node = el('article.reading', {}, el('h3', {}, title), pending());
  const asked = { range: 'card', ...view, select };
  /** @type {Past | undefined} */
  let past;
  /** @type {Forecast | undefined} */
  let forecast;
  /** @type {Normal | undefined} */
  let normal;
  const [faults, lastRead] = [{ samples: '', models: '' }, { forecast: 0, normal: 0 }];

  function draw() {
    const fault = faults.samples || faults.models;
    const href = past?.combine ? link('metric', { metric, select, show: view.show }) : link('series', { ...view, select });
    const heading = el('h3', {}, el('a', { href, title: select, name: select }, title), el('small', {}, detail || (past && format.combined(past))));
    const problem = fault && el('p.error', { role: 'alert' }, fault);
    const newest = past?.newest.at(-1);
    if (!past || !newest) {
      fill(node, heading, problem || el('p.note', {}, 'Open it to see them one by one.'));
      return;
    }
    const unit = format.unitOf(past);
    const ahead = forecast && past.to === past.last ? forecastLayers(past, forecast) : [];
    const incidents = past.live ? normal?.incidents ?? [] : [];
    const incident = incidents.findLast(({ open }) => !open);
    node.classList.toggle('old', !past.live);
    const urgent = alarm || (past.live && !normal?.size && forecast?.runsOut && 'Running out');
    const badge = normal ? statusBadge({ ...normal, live: past.live, last: past.last }) : !fault && pending();
    node.classList.toggle('odd', Boolean(urgent || (past.live && normal?.size)));
    fill(node,
      el('header', {}, heading, urgent ? el('span.badge.bad', {}, urgent) : badge),
      el('p.value', {}, el('strong', {}, format.quantity(newest.value, unit)),
        el('small.age', { title: format.time(past.last, past.spacingMs) },
          past.live && past.spacingMs < format.DAY ? `${format.age(past.now - past.last).replace(/ seconds?/, ' s').replace(/ minutes?/, ' min')} ago` : format.time(past.last, format.precision(past)))),
      el('p', {}, past.show === 'change' && `Change per ${format.slotName(past.slotMs)}. `, summary(past, unit)),
      sparkline([shade(incidents), ...ahead, pastLayer(past, '')], past.from, past.to + (past.to === past.last ? past.horizon : 0)),
      el('p', {}, forecast ? outlook(past, forecast, unit) : !fault && pending()),
      incident && el('p', {}, el('a.incident', { href: link('series', { ...view, select, combine: past.combine, at: incident.worst.time }) },
        `Incident on ${format.time(incident.start, format.precision(past))}`)),
      problem);
  }

  async function readSamples() {
    try {
      past = await request('ui/history', { ...asked, columns: COLUMNS, midnight: format.midnight() }, signal);
      // Series without a unit may be of different things, whose mean says nothing.
      if (past?.combine === 'each' && past.unit && !past.angle && !('combine' in asked)) {
        Object.assign(asked, { combine: 'mean' });
        return await readSamples();
      }
      faults.samples = '';
    } catch (error) {
      faults.samples = messageOf(error);
      if (past) past.live = false; // what is shown no longer speaks for the present
    }
    return draw();
  }

  /** @param {Past} read */
  async function readModels({ live, range, horizon }) {
    const now = Date.now();
    /** A series that is not live comes here only when it has changed. @param {number} last @param {number} pause */
    const isDue = (last, pause) => !live || now - last >= pause;
    try {
      if (isDue(lastRead.normal, STATUS_EVERY)) {
        // A week's incidents are told of, though the chart shows a day.
        normal = await request('ui/normal', { ...asked, range: range === 'day' ? 'week' : range, band: 0 }, signal);
        lastRead.normal = now;
      }
      if (isDue(lastRead.forecast, Math.min(horizon / 10, forecast?.forecast == null ? STATUS_EVERY : FORECAST_EVERY))) {
        forecast = await request('ui/forecast', asked, signal);
        lastRead.forecast = now;
      }
      faults.models = '';
    } catch (error) {
      faults.models = messageOf(error);
      if (isDue(lastRead.normal, STATUS_EVERY)) normal = undefined;
    }
    draw();
  }

  let modelled = NaN; // the time of the newest sample that the models were asked about
  let isWaiting = false;
  async function refresh() {
    await readSamples();
    if (!past?.newest.length || isWaiting || (modelled === past.last && !past.live && !faults.models)) return;
    const read = past;
    modelled = read.last;
    isWaiting = true;
    fitting.run(() => readModels(read)).then(() => { isWaiting = false; });
  }
  refresh();
  repeat(SAMPLES_EVERY, signal, refresh);
  return node;
}

/**
 * Cards for a selection and for the other metrics that have its labels, or nothing if there are none.
 * @param {string} select @param {State} state @param {AbortSignal} signal
 */
export function relatedCards(select, state, signal) {
  const node = el('section', { hidden: true });
  /** @type {Promise<Reading[]>} */
  const asked = request('ui/related', { select }, signal);
  asked.then((readings) => {
    const view = state.show === 'change' ? { show: state.show } : undefined;
    node.hidden = !readings.length;
    fill(node, el('h2', {}, 'Side by side'), el('div.readings', {}, readings.map((reading) => readingCard(reading, signal, view))));
  }, () => {}); // the view's own requests tell of a fault
  return node;
}
