// A file's preview, and its import.

import { link, request } from './api.js';
import { button, card, el, empty, field, load, menu, note, stat, table } from './dom.js';
import * as format from './format.js';

export async function upload(_, signal) {
  const { uploads } = await request('ui/catalog', {}, signal);
  if (!uploads) return card(empty('This server stores no data', el('p', {}, 'It reads another database, so it takes no files.')));
  const output = el('div');
  const input = (name, placeholder, type = 'text') => el('input', { name, placeholder, type, autocomplete: 'off' });
  const picker = el('input', { type: 'file', name: 'file' });
  const token = field('The server’s token', input('token', '', 'password'));
  token.hidden = true;

  async function send(store, own) {
    const { file, token: secret, label, ...options } = Object.fromEntries(new FormData(form));
    const parameters = { ...options, label: label.split(',').map((name) => name.trim()), name: file.name, store };
    const headers = secret ? { Authorization: `Bearer ${secret}` } : {};
    try {
      return await request('ui/upload', parameters, own, { method: 'POST', body: file, headers });
    } catch (error) {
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
        stat('From', format.time(receipt.first, format.DAY), receipt.timeColumn),
        stat('To', format.time(receipt.last, format.DAY))),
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
    }, el('strong', {}, 'Drop a file here, or choose one'), note('A table with times and numbers, such as a CSV file. You see a preview first.'), picker),
    el('div.controls', {},
      field('Metric name', input('metric', 'from the file')),
      field('Time column', input('time', 'detected')),
      field('Label columns', input('label', 'detected')),
      field('Time zone', input('tz', 'UTC')),
      field('Rows at one time', menu('agg', [['', 'Average'], ['sum', 'Add up']], '', () => {})),
      token));
  return [el('div.heading', {}, el('h1', {}, 'Upload')), form, output];
}
