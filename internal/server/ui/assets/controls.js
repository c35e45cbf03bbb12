// The controls above a chart of history and forecast.

import { el, field, menu, switches } from './dom.js';
import * as format from './format.js';

const levels = ['0.5', '0.8', '0.9', '0.95', '0.99'].map((level) => [level, `${100 * Number(level)}%`]);

/**
 * A menu of spans of time. Its first entry leaves the choice to the server, and says what that is.
 * @param {string} name @param {number[]} spans @param {number} current @param {State} state @param {(changes: Query) => void} change
 */
function spanMenu(name, spans, current, state, change) {
  const choices = spans.map((ms) => [`${ms / format.MINUTE}m`, format.duration(ms)]);
  const chosen = state[name] ?? '';
  if (chosen && !choices.some(([value]) => value === chosen)) choices.push([chosen, format.duration(current)]);
  return menu(name, [['', chosen ? 'Automatic' : `${format.duration(current)} (auto)`], ...choices], chosen, (value) => change({ [name]: value }));
}

/**
 * @param {Past} past @param {State} state @param {string[]} models none leaves out the choice of model and level
 * @param {(changes: Query) => void} change
 */
export function controls(past, state, models, change) {
  /** @param {string} name @param {(string | string[])[]} choices @param {string} chosen */
  const choice = (name, choices, chosen) => menu(name, choices, chosen, (value) => change({ [name]: value }));
  const ranges = past.ranges.map((range) => [range, range[0].toUpperCase() + range.slice(1)]);
  const quantities = [['value', 'Values'], ['change', `Change per ${format.slotName(past.slotMs)}`]];
  if (past.counter || past.show === 'rate') quantities.push(['rate', 'Rate per second']);
  return [
    el('div.toolbar', {},
      switches('range', ranges, past.range, (range) => change({ range, from: null, to: null, horizon: null })),
      switches('scale', [['linear', 'Linear'], ['log', 'Log']], state.scale ?? 'linear', (scale) => change({ scale: scale === 'log' ? scale : null }))),
    el('div.controls', {},
      past.combine !== '' && !past.angle && field('Series', choice('combine', [['each', 'Overlaid'], ['mean', 'Averaged'], ['sum', 'Summed']], past.combine)),
      field('Show', choice('show', quantities, past.show)),
      field('Forecast for', spanMenu('horizon', past.horizons, past.horizon, state, change)),
      field('Learn from', spanMenu('window', past.windows, past.window, state, change)),
      models.length > 0 && [field('Band', choice('level', levels, state.level ?? '0.95')), field('Model', choice('model', models, state.model ?? 'auto'))]),
  ];
}
