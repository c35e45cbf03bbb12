// A file's preview, and its import.

import { link, Refusal, request } from './api.js';
import { button, card, el, empty, field, load, menu, note, stat, table, warning } from './dom.js';
import * as format from './format.js';

/**
 * An option is its flag's name, a hint or its choices, and perhaps a title.
 * @typedef {[string, string | (string | string[])[], string?]} Flag
 */

/** @type {Flag[]} */
const usualOptions = [
  ['metric', 'from the file', 'Metric name'],
  ['slot', 'as they are', 'Gather rows by (1d, 1w)'],
  ['agg', [['', 'Average'], ['sum', 'Add up']], 'Rows of one time'],
  ['input-tz', 'UTC', 'Time zone'],
];
/** @param {string[]} choices */
const found = (...choices) => [['', 'found'], ...choices];
/** @type {Flag[]} */
const moreOptions = [
  ['time-column', 'found'], ['label-column', 'columns'], ['value-column', 'columns'], ['skip-column', 'columns'], ['columns', 'names'],
  ['header-row', 'found'], ['sheet', 'found'], ['encoding', 'found'], ['missing', 'such as -999'],
  ['input-format', found('csv', 'xlsx', 'jsonl', 'line', 'prometheus')],
  ['decimal', found('point', 'comma')],
  ['date-order', found('dmy', 'mdy', 'ymd')],
  ['time-unit', found('s', 'ms', 'us', 'ns', 'excel', 'year', 'date')],
  ['weeks', found('iso', 'mmwr')],
  ['skip-bad-rows', [['', 'no'], 'yes']],
];

/** @param {string} name @param {string} placeholder */
const input = (name, placeholder, type = 'text') => el('input', { name, placeholder, type, autocomplete: 'off' });
/** @param {Flag} flag */
const option = ([name, hint, title = `--${name}`]) => field(title, Array.isArray(hint) ? menu(name, hint, '', () => {}) : input(name, hint));

/** @param {State} _ @param {AbortSignal} signal @param {Catalog} catalog */
export function upload(_, signal, { uploads }) {
  if (!uploads) return card(empty('This server stores no data', el('p', {}, 'It reads another database, so it takes no files.')));
  const output = el('div');
  const picker = el('input', { type: 'file', name: 'file' });
  const token = field('The server’s token', input('token', '', 'password'));
  token.hidden = true;
  const more = el('details.more', {}, el('summary', {}, 'More options'),
    note('Each is a flag of almanac import, so a message that asks for a flag means the field of that name. Put commas in lists.'),
    el('div.controls', {}, moreOptions.map(option)));

  /** @param {boolean} store @param {AbortSignal} own @returns {Promise<Receipt>} */
  async function send(store, own) {
    const file = picker.files?.[0];
    const texts = [...new FormData(form)].filter(([, value]) => typeof value === 'string');
    const { token: secret, ...options } = Object.fromEntries(texts.map(([name, value]) => [name, String(value)]));
    const parameters = { ...options, name: file?.name, store: store ? 1 : null };
    const headers = secret ? { Authorization: `Bearer ${secret}` } : undefined;
    try {
      return await request('ui/upload', parameters, own, { method: 'POST', body: file, headers });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.status === 400 && error.message.includes(' --')) more.open = true;
      if (error.status !== 401) throw error;
      token.hidden = false;
      token.control?.focus();
      throw new Error(secret ? 'That is not the server’s token.' : 'Writing to this server needs its token. Enter it above.', { cause: error });
    }
  }

  const store = () => load(output, signal, 'Importing…', async (own) => {
    const { samples, series, metrics } = await send(true, own);
    return card(empty(`Imported ${format.count(samples, 'sample')} in ${format.count(series, 'series', 'series')}`,
      el('p.chips', { role: 'status' }, metrics.slice(0, 12).map((metric) => el('a.primary', { href: link('metric', { metric }) }, `Open ${metric}`)))));
  });

  const preview = () => picker.files?.length && load(output, signal, 'Checking every row…', async (own) => {
    const receipt = await send(false, own);
    const precision = receipt.preview.every(({ time }) => time % format.DAY === 0) ? format.DAY : 1000;
    return card(
      el('div.toolbar', {}, el('h2', {}, `Preview of ${picker.files?.[0].name}`), button('Import', store, 'primary')),
      el('div.stats', {},
        stat('Samples', format.number(receipt.samples)),
        stat('Series', format.number(receipt.series), format.count(receipt.metrics.length, 'metric')),
        stat('From', format.time(receipt.first, format.DAY)),
        stat('To', format.time(receipt.last, format.DAY))),
      note(`Read as ${receipt.format}. Times: ${receipt.times}.`),
      receipt.notes?.map((text) => warning(text)),
      table(['Series', 'Time', '#Value'], receipt.preview.map((s) => [el('code', {}, format.seriesName(s.labels)), format.time(s.time, precision), String(s.value ?? '–')])),
      note('Nothing is stored until you import. A sample replaces a stored one of the same series and time.'));
  });

  const form = el('form.card', { onchange: preview, onsubmit: (event) => event.preventDefault() },
    el('label.drop', {
      ondragover: (event) => event.preventDefault(),
      ondrop: (event) => {
        event.preventDefault();
        picker.files = event.dataTransfer?.files ?? null;
        preview();
      },
    }, el('strong', {}, 'Drop a file here, or choose one'), note('CSV, Excel, Parquet, JSON, line protocol or a zip of those. You see a preview first.'), picker),
    el('div.controls', {}, usualOptions.map(option), token),
    more);
  return [el('div.heading', {}, el('h1', {}, 'Upload')), form, output];
}
