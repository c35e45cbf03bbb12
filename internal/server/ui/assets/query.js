// The query console, with help on the added functions.

import { post, remember, request } from './api.js';
import { Chart, withGaps } from './chart.js';
import { button, card, el, empty, field, fill, load, menu, note, snippet, table } from './dom.js';
import * as format from './format.js';

const [MOST_LINES, MOST_ROWS, POINTS] = [8, 500, 500];
const LOOKBACK = 300_000;

/** Reads a date, or a date and time, in UTC unless it names its zone. */
function parseTime(text) {
  const match = text.trim().match(/^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-]\d\d:\d\d)?)?$/);
  const ms = match ? Date.parse(`${match[1]}T${match[2] ?? '00:00'}${match[3] ?? 'Z'}`) : NaN;
  if (Number.isNaN(ms)) throw new Error(`"${text}" is not a time. Write it like 2024-03-31 or 2024-03-31 14:00.`);
  return ms;
}

function graph(result, step, state, signal) {
  const oneMetric = result.length > 1 && result.every(({ metric }) => metric.__name__ === result[0].metric.__name__);
  const layers = result.slice(0, MOST_LINES).map(({ metric, values = [] }, i) => ({
    kind: 'line', ink: i, name: format.seriesName(oneMetric ? { ...metric, __name__: '' } : metric),
    ...withGaps(values.map(([t]) => 1000 * t), values.map(([, v]) => (Number.isFinite(Number(v)) ? Number(v) : null)), step),
  }));
  if (!layers.some((layer) => layer.x.length)) return note('Native histograms are not drawn. Use histogram_quantile, or the table.');
  return [
    new Chart({
      title: 'The result', layers, slotMs: step, signal,
      range: state.from && [Number(state.from), Number(state.to)],
      onzoom: (range) => remember(state, { from: range?.[0], to: range?.[1] }),
    }).node,
    result.length > MOST_LINES && el('p.warning', {}, `Only ${MOST_LINES} series are drawn. Narrow the query, or see the table.`),
  ];
}

function values(result) {
  const text = ({ value, values: list, histogram }) => value?.[1]
    ?? (list ? `${format.count(list.length, 'sample')}, the last ${list.at(-1)[1]}` : `histogram${histogram ? ` of ${histogram[1].count}` : 's'}`);
  return [
    table(['Series', '#Value'], result.slice(0, MOST_ROWS).map((row) => [el('code', {}, format.seriesName(row.metric)), text(row)])),
    result.length > MOST_ROWS && el('p.warning', {}, `Only ${MOST_ROWS} series are listed.`),
  ];
}

async function run(state, signal) {
  const { first, last, slotMs } = await request('ui/extent', { expr: state.expr }, signal);
  const end = state.end ? parseTime(state.end) : slotMs ? last : Date.now();
  // Sparse data would be hidden by the usual lookback.
  const sparse = slotMs > LOOKBACK;
  const common = { query: state.expr, lookback_delta: sparse ? slotMs / 1000 : null };
  let answer, content, range;
  if (state.mode === 'table') {
    answer = await post('api/v1/query', { ...common, time: end / 1000, limit: MOST_ROWS + 1 }, signal);
    const { resultType, result } = answer.data;
    content = result.length > 0 && values(['scalar', 'string'].includes(resultType) ? [{ metric: {}, value: result }] : result);
    range = `At ${format.time(end)}.`;
  } else {
    const start = state.start ? parseTime(state.start) : slotMs && first < end ? first : end - 3_600_000;
    const unit = slotMs || 1000;
    const step = unit * Math.max(1, Math.ceil((end - start) / POINTS / unit));
    // Months differ in length, so even steps from the edge of one would skip some.
    const stop = unit >= 28 * format.DAY ? end + unit / 2 : end;
    const aligned = stop - step * Math.floor((stop - start) / step);
    answer = await post('api/v1/query_range', { ...common, start: aligned / 1000, end: stop / 1000, step: step / 1000, limit: MOST_LINES + 1 }, signal);
    content = answer.data.result.length > 0 && graph(answer.data.result, step, state, signal);
    range = `From ${format.time(aligned, step)} to ${format.time(end, step)}.`;
  }
  return card(
    content || empty('No result', el('p', {}, 'The query is valid, but nothing matches it at this time.')),
    [...answer.warnings ?? [], ...answer.infos ?? []].filter((text) => !text.includes('due to limit')).map((text) => el('p.warning', {}, text)),
    note(range, sparse && ' As this data is sparse, plain selectors look back one slot here, not the usual five minutes.'));
}

function help({ functions, options }, use) {
  const byName = new Map(options.map((option) => [option.Name, option]));
  const entries = functions.map((f) => el('details', {},
    el('summary', {}, el('code', {}, f.Signature)),
    el('p', {}, f.Help),
    snippet(f.Example, button('Use', () => use(f.Example))),
    el('dl.options', {}, f.Options?.map((name) => byName.get(name)).map((o) => [
      el('dt', {}, el('code', {}, o.Name)), el('dd', {}, `${o.Help} Values: ${o.Values}. Default: ${o.Default}.`)]))));
  const search = ({ target }) => functions.forEach((f, i) => {
    entries[i].hidden = !`${f.Name} ${f.Help}`.toLowerCase().includes(target.value.trim().toLowerCase());
  });
  return el('aside.card.help', {}, el('h2', {}, 'Functions'),
    note('All of PromQL works, plus these. v and x are ranges such as metric[7d], and h is how far ahead.'),
    el('input', { type: 'search', 'aria-label': 'Search the functions', placeholder: 'Search', oninput: search }), entries);
}

export async function query(state, signal) {
  const catalog = await request('ui/catalog', {}, signal);
  const output = el('div');
  const editor = el('textarea', {
    name: 'expr', rows: 3, required: true, spellcheck: 'false', autocapitalize: 'off', 'aria-label': 'PromQL', placeholder: 'forecast(metric[7d], 1h)',
    onkeydown: (event) => {
      if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      form.requestSubmit();
    },
  }, state.expr);
  const time = (name) => el('input', { name, value: state[name], placeholder: name === 'end' ? 'end of data' : 'start of data' });
  const show = () => load(output, signal, 'Running…', (own) => run(state, own));
  const form = el('form.card', {
    onsubmit: (event) => {
      event.preventDefault();
      remember(state, { ...Object.fromEntries(new FormData(form)), from: null, to: null });
      show();
    },
  }, editor, el('div.controls', {},
    field('As', menu('mode', [['', 'Graph'], ['table', 'Table']], state.mode ?? '', () => editor.value && form.requestSubmit())),
    field('From (UTC)', time('start')), field('To (UTC)', time('end')), el('button.primary', {}, 'Run')));
  if (state.expr) show();
  else fill(output, card(empty('Ask a question', el('p', {}, 'Type PromQL and press Enter. A time in the future draws a forecast’s path.'))));
  return [
    el('div.heading', {}, el('h1', {}, 'Query')),
    el('div.split', {}, el('div.stack', {}, form, output), help(catalog, (example) => { editor.value = example; editor.focus(); })),
  ];
}
