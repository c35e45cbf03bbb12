// Numbers, times and labels as people read them. Times are in UTC.

export const DAY = 86_400_000;

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const precise = new Intl.NumberFormat('en', { maximumSignificantDigits: 4 });

export function number(value) {
  if (!Number.isFinite(value)) return '–';
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return value.toExponential(3);
  return (size >= 1000 ? whole : precise).format(value);
}

export const signed = (value) => (value > 0 ? '+' : '') + number(value);
export const count = (n, noun, plural = `${noun}s`) => `${whole.format(n)} ${n === 1 ? noun : plural}`;
export const iso = (ms) => new Date(ms).toISOString().replace('.000', '');

/** Shows as much of a time as tells slots of that length apart. */
export function time(ms, slotMs = 1000) {
  const style = { timeZone: 'UTC', year: 'numeric' };
  if (slotMs < 360 * DAY) style.month = 'short';
  if (slotMs < 28 * DAY) style.day = 'numeric';
  if (slotMs < DAY) style.hour = style.minute = '2-digit';
  if (slotMs < 60_000) style.second = '2-digit';
  return new Date(ms).toLocaleString('en-GB', style) + (slotMs < DAY ? ' UTC' : '');
}

const slotNames = { '1s': 'second', '1m': 'minute', '1h': 'hour', '1d': 'day', '1w': 'week', '1mo': 'month', '3mo': 'quarter', '1q': 'quarter', '1y': 'year' };

export const slotName = (slot) => slotNames[slot] ?? slot;
export const slotsName = (slot) => (slot in slotNames ? `${slotNames[slot]}s` : `slots of ${slot}`);

/** A series in PromQL's notation, for reading. */
export function seriesName({ __name__: metric = '', ...labels }) {
  const pairs = Object.entries(labels).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  return pairs.length || !metric ? `${metric}{${pairs.join(', ')}}` : metric;
}

/** A series by its label values alone. */
export const shortName = ({ __name__: _, ...labels }) => Object.values(labels).join(' · ');
