// A file's preview, and its import.

import { link, request } from './api.js';
import { button, card, el, empty, field, load, menu, note, stat, table } from './dom.js';
import * as format from './format.js';

// An option is its flag's name, a hint or its choices, and perhaps a title.
const usualOptions = [
  ['metric', 'from the file', 'Metric name'],
  ['slot', 'as they are', 'Gather rows by (1d, 1w)'],
  ['agg', [['', 'Average'], ['sum', 'Add up']], 'Rows of one time'],
  ['input-tz', 'UTC', 'Time zone'],
];
const found = (...choices) => [['', 'found'], ...choices];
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

const input = (name, placeholder, type = 'text') => el('input', { name, placeholder, type, autocomplete: 'off' });
const option = ([name, hint, title]) => field(title, Array.isArray(hint) ? menu(name, hint, '', () => {}) : input(name, hint));

export async function upload(_, signal) {
  const { uploads } = await request('ui/catalog', {}, signal);
  if (!uploads) return card(empty('This server stores no data', el('p', {}, 'It reads another database, so it takes no files.')));
  const output = el('div');
  const picker = el('input', { type: 'file', name: 'file' });
  const token = field('The server’s token', input('token', '', 'password'));
  token.hidden = true;

  async function send(store, own) {
    const { file, token: secret, ...options } = Object.fromEntries(new FormData(form));
    const parameters = { ...options, name: file.name, store };
    const headers = secret ? { Authorization: `Bearer ${secret}` } : {};
    try {
      return await request('ui/upload', parameters, own, { method: 'POST', body: file, headers });
    } catch (error) {
      if (error.status === 400 && error.message.includes(' --')) form.querySelector('details').open = true;
      if (error.status !== 401) throw error;
      token.hidden = false;
      token.control.focus();
      throw new Error(secret ? 'That is not the server’s token.' : 'Writing to this server needs its token. Enter it above.');
    }
  }

  const store = () => load(output, signal, 'Importing…', async (own) => {
    const { samples, series, metrics } = await send(1, own);
    return card(empty(`Imported ${format.count(samples, 'sample')} in ${format.count(series, 'series', 'series')}`,
      el('p.chips', { role: 'status' }, metrics.slice(0, 12).map((metric) => el('a.primary', { href: link('', { metric }) }, `Open ${metric}`)))));
  });

  const preview = () => picker.files.length && load(output, signal, 'Checking every row…', async (own) => {
    const receipt = await send(null, own);
    const precision = receipt.preview.every(({ time }) => time % format.DAY === 0) ? format.DAY : 1000;
    return card(
      el('div.toolbar', {}, el('h2', {}, `Preview of ${picker.files[0].name}`), button('Import', store, 'primary')),
      el('div.stats', {},
        stat('Samples', format.number(receipt.samples)),
        stat('Series', format.number(receipt.series), format.count(receipt.metrics.length, 'metric')),
        stat('From', format.time(receipt.first, format.DAY)),
        stat('To', format.time(receipt.last, format.DAY))),
      note(`Read as ${receipt.format}. Times: ${receipt.times}.`),
      receipt.notes?.map((text) => el('p.warning', {}, text)),
      table(['Series', 'Time', '#Value'], receipt.preview.map((s) => [el('code', {}, format.seriesName(s.labels)), format.time(s.time, precision), String(s.value ?? '–')])),
      note('Nothing is stored until you import. A sample replaces a stored one of the same series and time.'));
  });

  const form = el('form.card', { onchange: preview, onsubmit: (event) => event.preventDefault() },
    el('label.drop', {
      ondragover: (event) => event.preventDefault(),
      ondrop: (event) => {
        event.preventDefault();
        picker.files = event.dataTransfer.files;
        preview();
      },
    }, el('strong', {}, 'Drop a file here, or choose one'), note('CSV, Excel, JSON Lines, line protocol or Prometheus text. You see a preview first.'), picker),
    el('div.controls', {}, usualOptions.map(option), token),
    el('details.more', {}, el('summary', {}, 'More options'),
      note('Each is a flag of almanac import, so a message that asks for a flag means the field of that name. Put commas in lists.'),
      el('div.controls', {}, moreOptions.map(([name, hint]) => option([name, hint, `--${name}`])))));
  return [el('div.heading', {}, el('h1', {}, 'Upload')), form, output];
}
