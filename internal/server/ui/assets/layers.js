// What charts are made of, and how the server's answers become that.

/**
 * A line, band or the like. Those with a name are in the legend. A shade covers the chart from each even x to the next.
 * @typedef {object} Layer
 * @property {'line' | 'dashed' | 'band' | 'bars' | 'dots' | 'shade'} kind
 * @property {number} ink a colour of chart.css
 * @property {string} [name]
 * @property {number[]} x ascending
 * @property {Value[]} y null is a gap
 * @property {Value[]} [y2] the other edge of a band
 * @property {boolean} [joined] its first point is only the end of the layer before
 */

export const [PAST_INK, FORECAST_INK, NORMAL_INK, INCIDENT_INK, FOCUS_INK] = [0, 1, 102, 103, 104];

/** The index of the first of the ascending xs that is at least x. @param {number[]} xs @param {number} x */
export function search(xs, x) {
  let [low, high] = [0, xs.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (xs[middle] < x) low = middle + 1; else high = middle;
  }
  return low;
}

/**
 * Puts a null wherever steps are missing, so that no line bridges an outage.
 * @param {number[]} times @param {Value[]} values @param {number} step
 */
export function withGaps(times, values, step) {
  /** @type {{x: number[], y: Value[]}} */
  const points = { x: [], y: [] };
  times.forEach((t, i) => {
    if (i > 0 && t - times[i - 1] > 1.5 * step) {
      points.x.push(times[i - 1] + step);
      points.y.push(null);
    }
    points.x.push(t);
    points.y.push(values[i]);
  });
  return points;
}

/**
 * The indexes to draw of a long line: the lowest and the highest point of each column, and a gap after them if there is one.
 * @param {Layer} layer @param {number} first @param {number} end @param {number} width of a column
 */
function extremes({ x, y }, first, end, width) {
  const kept = [];
  for (let i = first; i < end;) {
    const next = Math.min(end, Math.max(i + 1, search(x, x[i] + width)));
    let [low, high] = [i, i];
    for (let k = i; k < next; k++) {
      if ((y[k] ?? Infinity) < (y[low] ?? Infinity)) low = k;
      if ((y[k] ?? -Infinity) > (y[high] ?? -Infinity)) high = k;
    }
    kept.push(...new Set([Math.min(low, high), Math.max(low, high), next - 1]));
    i = next;
  }
  return kept;
}

/**
 * What to draw of a layer from one x to another, with a neighbour on each side for lines to run to.
 * @param {Layer} layer @param {number} from @param {number} to @param {number} columns @param {(y: Value) => Value} scale
 */
export function visible(layer, from, to, columns, scale) {
  const { kind, ink, x, y, y2 } = layer;
  if (kind === 'shade') return { kind, ink, x };
  const [first, end] = [Math.max(0, search(x, from) - 1), Math.min(x.length, search(x, to) + 1)];
  const isLong = kind === 'line' && end - first > 4 * columns;
  const kept = isLong ? extremes(layer, first, end, (to - from) / columns) : Array.from({ length: end - first }, (_, i) => first + i);
  return { kind, ink, x: kept.map((i) => x[i]), y: kept.map((i) => scale(y[i])), y2: y2 && kept.map((i) => scale(y2[i])) };
}

/**
 * A series' history. Angles are dots, as a line would cross the chart at each turn, and a held value makes steps.
 * @param {Past} past @param {string} name
 * @returns {Layer}
 */
export function pastLayer({ times, values, angle, held, show }, name, ink = PAST_INK) {
  if (angle && show === 'value') return { kind: 'dots', ink, name, x: times, y: values };
  if (!held) return { kind: 'line', ink, name, x: times, y: values };
  return { kind: 'line', ink, name, x: times.flatMap((t) => [t - 1, t]), y: values.flatMap((v, i) => [values[i - 1] ?? null, v]) };
}

/**
 * A forecast's line, from the last point of the history, and its band. Angles have no band, as it may hold north.
 * @param {Past} past @param {Forecast} forecast @param {string} [bandName]
 * @returns {Layer[]}
 */
export function forecastLayers(past, forecast, bandName) {
  const last = past.newest.at(-1);
  const first = last ? search(forecast.times, last.time + 1) : 0;
  if (!last || first === forecast.times.length) return [];
  /** @param {number[]} values */
  const join = (values) => [last.value, ...values.slice(first)];
  const common = { ink: FORECAST_INK, joined: true, x: [last.time, ...forecast.times.slice(first)] };
  if (past.angle && past.show === 'value') return [{ ...common, kind: 'dots', name: 'Forecast', y: join(forecast.mean) }];
  return [
    { ...common, kind: 'band', name: bandName, y: join(forecast.lower), y2: join(forecast.upper) },
    { ...common, kind: 'line', name: 'Forecast', y: join(forecast.mean) },
  ];
}

/** @param {{start: number, end: number}[]} spans @param {string} [name] @returns {Layer} */
export const shade = (spans, name, ink = INCIDENT_INK) => ({ kind: 'shade', ink, name, x: spans.flatMap(({ start, end }) => [start, end]), y: [] });

/**
 * The normal range, if it is of what the chart shows, and the incidents.
 * @param {Past} past @param {Normal} normal
 * @returns {Layer[]}
 */
export function normalLayers(past, { times, lower, upper, stepMs, show, incidents }) {
  const layers = [shade(incidents, 'Incident')];
  if (times && lower && upper && show === past.show && !past.angle) {
    const step = 3 * stepMs; // a few missing samples leave no hole
    layers.unshift({ kind: 'band', ink: NORMAL_INK, name: 'Normal range', ...withGaps(times, lower, step), y2: withGaps(times, upper, step).y });
  }
  return layers;
}
