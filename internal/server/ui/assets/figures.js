// The figures above a chart, and the list of incidents below it.

import { link } from './api.js';
import { el, note, pending, sideOf, stat, statusBadge, table } from './dom.js';
import * as format from './format.js';

const MOST_INCIDENTS = 10;

/** @param {Past} past @param {Normal} normal */
const watchedUnit = (past, normal) => format.unitOf({ unit: past.unit, show: normal.show });

/** @param {Past} past @param {Normal} normal @param {Verdict} verdict */
function focusStats(past, normal, { time, size, actual, expected, lower, upper }) {
  const unit = watchedUnit(past, normal);
  return [
    stat(`Actual at ${format.time(time, format.precision(past))}`, format.quantity(actual, unit),
      size ? ['In an incident: ', el('b.urgent', {}, sideOf(size))] : size === 0 && 'Not unusual for this series'),
    stat('Expected', format.quantity(expected, unit),
      expected == null ? 'There was too little history' : `Normal: ${format.quantity(lower, unit)} to ${format.quantity(upper, unit)}`),
  ];
}

/** @param {Past} past @param {Forecast} forecast @param {string} level */
function forecastStat(past, forecast, level) {
  const unit = format.unitOf(past);
  const band = `${level}: ${format.quantity(forecast.lower.at(-1), unit)} to ${format.quantity(forecast.upper.at(-1), unit)}`;
  return stat(`Forecast for ${format.time(forecast.time, Math.max(past.slotMs, format.MINUTE))}`, format.quantity(forecast.forecast, unit),
    forecast.runsOut ? el('b.urgent', {}, `Runs out on ${format.time(forecast.runsOut, format.precision(past))}`) : forecast.times.length > 0 && band);
}

/**
 * A forecast or a normal range that is undefined is still to come, and one that is null has failed.
 * @param {Past} past @param {Forecast | null | undefined} forecast @param {Normal | null | undefined} normal @param {string} level
 */
export function figures(past, forecast, normal, level) {
  const unit = format.unitOf(past);
  const [newest, before] = past.newest.toReversed();
  const latest = stat('Latest', format.quantity(newest?.value, unit), newest && format.time(newest.time, past.spacingMs));
  const open = past.to === past.last && normal?.incidents.findLast((incident) => incident.open);
  const status = stat(past.live ? 'Now' : 'No recent samples', normal ? statusBadge(normal) : normal === null ? '–' : pending(),
    open && `Incident since ${format.time(open.start, format.precision(past))}`);
  if (normal?.focus) return [focusStats(past, normal, normal.focus), latest, status];
  return [
    latest,
    past.live && past.low != null && !past.angle
      ? stat('Today’s high', format.quantity(past.high, unit), `Low: ${format.quantity(past.low, unit)}`)
      : stat('Change', format.signed(before && newest.value - before.value, unit), before && `since ${format.time(before.time, past.spacingMs)}`),
    forecast ? forecastStat(past, forecast, level) : stat('Forecast', forecast === null ? '–' : pending()),
    status,
  ];
}

/** @param {Span} span */
export const lengthOf = ({ start, end, open }) => (open && start === end ? 'Just begun' : format.age(end - start) + (open ? ', not over' : ''));

/** @param {Past} past @param {Normal} normal @param {State} state */
export function incidentList(past, normal, state) {
  const { incidents, from, stepMs } = normal;
  const unit = watchedUnit(past, normal);
  return [
    from > Math.max(past.from, Number(state.from ?? 0)) + 2 * Math.max(stepMs, past.spacingMs)
      && note(`The normal range and incidents are shown from ${format.time(from, format.DAY)}. Zoom in to see earlier ones.`),
    incidents.length > 0 && table(['Incident', 'Lasted', '#At worst', '#Expected'], incidents.slice(-MOST_INCIDENTS).reverse().map((incident) => [
      [el('a', { href: link('series', { ...state, combine: past.combine, at: incident.worst.time, range: null, from: null, to: null }) },
        format.time(incident.start, format.precision(past))), ' ', el('span.badge.bad', {}, sideOf(incident.worst.size ?? 0))],
      lengthOf(incident), format.quantity(incident.worst.actual, unit), format.quantity(incident.worst.expected, unit)])),
    incidents.length > MOST_INCIDENTS && note(`These are the last ${MOST_INCIDENTS} of ${incidents.length}.`),
    incidents.length > 0 && normal.show !== past.show && note(`This only ever grows, so the incidents are those of its ${normal.show}.`),
  ];
}
