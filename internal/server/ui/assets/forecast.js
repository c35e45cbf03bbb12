// The panel that the overview and the series view share: figures above a chart.

import { remember, request } from './api.js';
import { Chart, withGaps } from './chart.js';
import { el, failure, fill, note, sideBadge, stat } from './dom.js';
import * as format from './format.js';

/** The history at once, and its forecast when that has been fitted, which is passed to onforecast. */
export function forecastPanel(history, selection, state, signal, onforecast) {
  const { times, values, slot, slotMs } = history;
  const past = { kind: 'line', ink: 0, name: history.averaged ? `Mean per ${slot}` : 'History', ...withGaps(times, values, slotMs) };
  const chart = new Chart({
    title: 'History and forecast', layers: [past], slotMs, signal,
    range: state.from && [Number(state.from), Number(state.to)],
    onzoom: (range) => remember(state, { from: range?.[0], to: range?.[1] }),
  });
  const level = `${format.number(100 * (selection.level || 0.95))}%`;
  const [stats, notes] = [el('div.stats'), el('div')];
  const showStats = (...more) => fill(stats,
    stat('Latest', format.number(values.at(-1)), format.time(times.at(-1), slotMs)),
    stat('Change', format.signed(values.at(-1) - values.at(-2)), times.length > 1 && `since ${format.time(times.at(-2), slotMs)}`),
    more);

  async function forecast() {
    showStats(stat('Forecast', el('span.loading', { role: 'status' }), 'Fitting a model…'), stat('Latest vs. its band', '–'));
    fill(notes);
    try {
      const f = await request('ui/forecast', selection, signal);
      showStats(
        stat(`Forecast for ${format.time(f.time, slotMs)}`, format.number(f.forecast),
          f.times.length > 0 && `${level}: ${format.number(f.lower.at(-1))} to ${format.number(f.upper.at(-1))}`),
        stat('Latest vs. its band', sideBadge(f.side), f.side && `${level}, one step ahead`));
      fill(notes, f.model && note(`Model: ${f.model}. Window: ${f.window}.`), f.notes?.map((text) => el('p.warning', {}, text)));
      const join = (list) => [values.at(-1), ...list];
      const future = { ink: 1, joined: true, x: [times.at(-1), ...f.times] };
      if (f.times.length) {
        chart.show([
          { ...future, kind: 'band', name: `${level} band`, y: join(f.lower), y2: join(f.upper) },
          past,
          { ...future, kind: 'line', name: 'Forecast', y: join(f.mean) },
        ]);
      }
      onforecast?.(f);
    } catch (error) {
      showStats(stat('Forecast', '–'));
      fill(notes, failure(error, forecast));
      onforecast?.(null);
    }
  }
  forecast();
  return [stats, chart.node, notes];
}
