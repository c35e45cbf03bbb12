// How the console runs a query, so that no sample is passed over.

import { link, post, remember, request } from './api.js';
import { Chart, zoomOf } from './chart.js';
import { card, el, empty, fill, messageOf, note, pending, stat, table, warning } from './dom.js';
import * as format from './format.js';
import { withGaps } from './layers.js';

const [MOST_LINES, MOST_ROWS, MOST_STATS] = [8, 500, 4];
/** A first look has so many steps. Then every sample is looked at, in requests of the most steps that the API takes. */
const [FIRST_STEPS, REQUEST_STEPS, MOST_STEPS] = [500, 11_000, 1_100_000];
const LOOKBACK = 5 * format.MINUTE;

/** @type {Record<string, number>} */
const units = { s: format.SECOND, m: format.MINUTE, h: format.HOUR, d: format.DAY, w: 7 * format.DAY, y: 365 * format.DAY };

/** Reads a duration such as 1h30m, or gives NaN. @param {string} text */
function parseDuration(text) {
  if (!/^(\d+[smhdwy])+$/.test(text)) return NaN;
  return [...text.matchAll(/(\d+)(\D)/g)].reduce((sum, [, n, unit]) => sum + Number(n) * units[unit], 0);
}

/**
 * Reads now, now-6h, or a date and perhaps a time. That is local unless it names its zone.
 * @param {string} text @param {boolean} isDaily a bare date is then in UTC, as files of daily data have it
 */
function parseTime(text, isDaily) {
  const relative = text.replace(/\s/g, '').match(/^now(?:([+-])(.+))?$/);
  const absolute = text.trim().match(/^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+) ?(Z|[+-]\d\d:\d\d)?)?$/);
  let ms = NaN;
  if (relative) ms = Date.now() + (relative[1] ? Number(`${relative[1]}1`) * parseDuration(relative[2]) : 0);
  if (absolute) ms = Date.parse(`${absolute[1]}T${absolute[2] ?? '00:00'}${absolute[3] ?? (isDaily && !absolute[2] ? 'Z' : '')}`);
  if (Number.isNaN(ms)) throw new Error(`"${text}" is not a time. Write it like now-6h, 2024-03-31 or 2024-03-31 14:00.`);
  return ms;
}

/** @param {QuerySeries} series */
function valueOf({ value, values, histogram }) {
  if (value) return value[1];
  return values ? `${format.count(values.length, 'sample')}, the last ${values.at(-1)?.[1]}` : `histogram${histogram ? ` of ${histogram[1].count}` : 's'}`;
}

/** @param {QueryAnswer} answer @returns {QuerySeries[]} */
const seriesOf = ({ data }) => (data.resultType === 'vector' || data.resultType === 'matrix'
  ? data.result : [{ metric: {}, value: /** @type {[number, string]} */ (data.result) }]);

/** @param {QuerySeries[]} result */
function valueTable(result) {
  return [
    table(['Series', '#Value'], result.slice(0, MOST_ROWS).map((row) => [el('code', {}, format.seriesName(row.metric)), valueOf(row)])),
    result.length > MOST_ROWS && warning(`Only ${MOST_ROWS} series are listed.`),
  ];
}

/** @param {QueryAnswer[]} answers */
function annotations(answers) {
  const texts = answers.flatMap((answer) => [...answer.warnings ?? [], ...answer.infos ?? []]);
  return [...new Set(texts)].filter((text) => !text.includes('due to limit')).slice(0, 10)
    .map((text) => (text.startsWith('PromQL info') ? note(text) : warning(text)));
}

/** The lines of some answers that follow each other in time. @param {QueryAnswer[]} answers @param {number} step */
function linesOf(answers, step) {
  const all = answers.flatMap(seriesOf);
  const oneMetric = all.every(({ metric }) => metric.__name__ === all[0].metric.__name__);
  const names = [...new Set(all.map(({ metric }) => format.seriesName(metric)))];
  const layers = names.slice(0, MOST_LINES).map((name, ink) => {
    const parts = all.filter(({ metric }) => format.seriesName(metric) === name);
    const values = parts.flatMap((part) => part.values ?? []);
    return {
      kind: /** @type {const} */ ('line'), ink, name: oneMetric && names.length > 1 ? format.seriesName({ ...parts[0].metric, __name__: '' }) : name,
      ...withGaps(values.map(([t]) => Math.round(1000 * t)), values.map(([, v]) => (Number.isFinite(Number(v)) ? Number(v) : null)), step),
    };
  });
  return { layers, isCut: names.length > MOST_LINES };
}

/**
 * The step that sees every sample: their spacing if that is even, and otherwise their least gap.
 * @param {Extent} extent
 */
function finestStep({ slotMs, leastGap }) {
  if (!slotMs) return format.SECOND;
  if (leastGap === slotMs) return slotMs;
  return Math.min(leastGap > format.SECOND ? leastGap - (leastGap % format.SECOND) : leastGap, format.DAY);
}

/**
 * Draws a first look, and then the result at every sample.
 * @param {Query} query @param {number} start @param {number} end @param {Extent} extent @param {State} state @param {AbortSignal} signal
 */
async function graph(query, start, end, extent, state, signal) {
  const chart = new Chart({ title: 'The result', signal, onzoom: (range) => remember(state, { from: range?.[0], to: range?.[1] }) });
  const node = el('div');
  const chosen = state.step ? parseDuration(state.step.trim()) : 0;
  if (state.step && !chosen) throw new Error(`"${state.step}" is not a step. Write it like 30s or 1h.`);
  if (start > end) throw new Error('The range ends before it starts.');
  const wanted = chosen || (extent.slotMs ? finestStep(extent) : Math.ceil((end - start) / FIRST_STEPS / format.SECOND) * format.SECOND || format.SECOND);
  /** @param {number} steps */
  const stepFor = (steps) => wanted * Math.max(1, Math.ceil((end - start) / steps / wanted));

  /** @param {number} step */
  async function evaluate(step) {
    const answers = [];
    for (let from = end - step * Math.floor((end - start) / step); from <= end; from += step * REQUEST_STEPS) {
      const range = { start: from / 1000, end: Math.min(end, from + step * (REQUEST_STEPS - 1)) / 1000, step: `${step}ms` };
      answers.push(await post('api/v1/query_range', { ...query, ...range, limit: MOST_LINES + 1 }, signal));
    }
    return answers;
  }

  /** @param {QueryAnswer[]} answers @param {number} step @param {Content} [caveat] says why samples may have been passed over */
  function show(answers, step, caveat) {
    const { layers, isCut } = linesOf(answers, step);
    const isDrawn = layers.some((layer) => layer.x.length);
    if (isDrawn) chart.show(layers, { slotMs: Math.min(step, extent.slotMs || step), whole: [start, end], range: zoomOf(state) });
    const nothing = layers.length ? note('Native histograms are not drawn. Use histogram_quantile, or the table.')
      : !caveat && empty('No result', el('p', {}, 'The query is valid, but nothing matches it in this range.'));
    fill(node, isDrawn ? chart.node : nothing, caveat,
      isCut && warning(`Only ${MOST_LINES} series are drawn. Narrow the query, or see the table.`), annotations(answers),
      note(`From ${format.time(start, wanted)} to ${format.time(end, wanted)}, evaluated every ${format.slotName(step)}.`));
  }

  const [rough, fine] = [stepFor(FIRST_STEPS), stepFor(MOST_STEPS)];
  const first = await evaluate(rough);
  show(first, rough, rough > fine && note('This is a first look. Evaluating at every sample ', pending()));
  /** @param {string} cause */
  const passedOver = (cause) => warning(`Results between the steps are not shown: ${cause}. Choose a shorter range.`);
  if (rough > fine) {
    evaluate(fine).then(
      (answers) => show(answers, fine, fine > wanted && passedOver(`it would take over ${format.number(MOST_STEPS)} steps`)),
      (error) => show(first, rough, passedOver(messageOf(error))));
  }
  return node;
}

/** @param {State} state @param {AbortSignal} signal */
export async function run(state, signal) {
  /** @param {string} name @param {boolean} isDaily */
  const given = (name, isDaily) => (state[name] ? parseTime(state[name], isDaily) : null);
  /** @type {Extent} */
  const extent = await request('ui/extent', { expr: state.expr, from: given('start', false), to: given('end', false) }, signal);
  const { oldest, first, last, slotMs } = extent;
  const from = given('start', slotMs >= format.DAY);
  const end = given('end', slotMs >= format.DAY) ?? (slotMs && (from ?? last) <= last ? last : Date.now());
  const start = from ?? (slotMs && first < end ? first : end - format.HOUR);
  // Sparse data would be hidden by the usual lookback. A month may have 31 days.
  const isSparse = slotMs > LOOKBACK;
  const lookback = slotMs > 28 * format.DAY ? 1.02 * slotMs : slotMs;
  const query = { query: state.expr, lookback_delta: isSparse ? `${Math.ceil(lookback)}ms` : null };
  const sparseNote = isSparse && note('As this data is sparse, plain selectors look back as far as its spacing here, not the usual five minutes.');

  const answer = await post('api/v1/query', { ...query, time: end / 1000, limit: MOST_ROWS + 1 }, signal);
  const result = seriesOf(answer);
  const when = `At ${format.time(end, Math.max(slotMs, format.SECOND))}`;
  if (state.mode === 'table' || ['matrix', 'string'].includes(answer.data.resultType)) {
    return card(result.length ? valueTable(result) : empty('No result', el('p', {}, 'Nothing matches at this moment. The graph looks at the whole range.')),
      annotations([answer]), note(`${when}.`), sparseNote);
  }
  const drawn = el('div', {}, note('Drawing the range ', pending()));
  graph(query, start, end, extent, state, signal).then((node) => fill(drawn, node), (error) => fill(drawn, el('p.error', { role: 'alert' }, messageOf(error))));
  const stats = result.map((row) => stat(format.shortName(row.metric) || 'Result',
    row.value && Number.isFinite(Number(row.value[1])) ? format.number(Number(row.value[1])) : valueOf(row), when));
  return card(
    result.length > 0 && result.length <= MOST_STATS && el('div.stats', {}, stats),
    drawn, sparseNote,
    from == null && slotMs > 0 && oldest + slotMs < start && note(`The data goes back to ${format.time(oldest, Math.max(slotMs, format.MINUTE))}. `,
      el('a', { href: link('query', { ...state, start: format.iso(oldest), from: null, to: null }) }, 'Show all of it')),
    result.length > MOST_STATS && [el('h3', {}, when), valueTable(result)]);
}
