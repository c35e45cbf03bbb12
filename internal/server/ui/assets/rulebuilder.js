// The rule builder: an alert on anomaly, and what it would have done.

import { remember, request } from './api.js';
import { Chart } from './chart.js';
import { el, field, load, menu, note, snippet, table, warning } from './dom.js';
import { lengthOf } from './figures.js';
import * as format from './format.js';
import { pastLayer, shade } from './layers.js';

/** @import {Panel} from './panel.js' */

const MOST_FIRINGS = 10;

/** @param {Panel} panel @param {AbortSignal} signal */
async function replay(panel, signal) {
  /** @type {BuiltRule} */
  const { file, from, to, fired, judged } = await request('ui/rule', panel.selection, signal);
  /** @type {Past} */
  const past = await request('ui/history', { ...panel.selection, from, to }, signal);
  const precision = format.precision(past);
  const period = `from ${format.time(from, precision)} to ${format.time(to, precision)}`;
  const settings = { slotMs: past.spacingMs, unit: format.unitOf(past), whole: [from, to] };
  return [
    el('p.verdict', { role: 'status' }, fired.length ? `It would have fired ${fired.length === 1 ? 'once' : format.count(fired.length, 'time')} ${period}.` : `It would not have fired ${period}.`),
    !judged && warning('This series is too young to be judged: the rule is silent until it has over two days of samples, and 30 of them.'),
    new Chart({ title: 'When it would have fired', signal, small: true }).show([shade(fired), pastLayer(past, 'History')], settings).node,
    snippet(file),
    note('Save it to a file, and start the server with ', el('code', {}, '--rules FILE --webhook URL'), '.'),
    fired.length > 0 && table([fired.length > MOST_FIRINGS ? `The last ${MOST_FIRINGS} alerts` : 'Alerts', 'Fired for'],
      fired.slice(-MOST_FIRINGS).reverse().map((span) => [format.time(span.start, precision), lengthOf(span)])),
  ];
}

/** @param {Panel} panel @param {State} state @param {AbortSignal} signal */
export function ruleBuilder(panel, state, signal) {
  const output = el('div');
  const show = () => load(output, signal, 'Replaying the last month…', (own) => replay(panel, own));
  /** @param {string} name */
  const choose = (name) => (/** @type {string} */ value) => {
    remember(state, { [name]: value });
    show();
    panel.read(true); // its incidents follow the rule
  };
  const least = el('input', { name: 'min_change', value: state.min_change, placeholder: 'such as 5 or 20%' });
  least.addEventListener('change', () => choose('min_change')(least.value.trim()));
  show();
  return [
    el('div.controls', {},
      field('Sensitivity', menu('sensitivity', [['low', 'Low: fewer pages'], ['', 'Medium'], ['high', 'High: catches more']], state.sensitivity ?? '', choose('sensitivity'))),
      field('Direction', menu('direction', [['', 'Rises and drops'], ['up', 'Only rises'], ['down', 'Only drops']], state.direction ?? '', choose('direction'))),
      field('Ignore changes under', least)),
    output,
  ];
}
