// Numbers, times and labels as people read them.

export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const tenths = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const precise = new Intl.NumberFormat('en', { maximumSignificantDigits: 4 });

/** @param {Value | undefined} value */
export function number(value) {
  if (value == null || !Number.isFinite(value)) return '–';
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return value.toExponential(3);
  if (size < 1000) return precise.format(value + 0); // never -0
  return (size < 10_000 ? tenths : whole).format(value); // air pressure needs its tenths
}

/** Rounds a forecast to the three digits that are worth a glance. @param {number} value */
export const rough = (value) => (Math.abs(value) < 100 ? Number(value.toPrecision(3)) : Math.round(value));

/** @param {string} unit */
export const isBytes = (unit) => unit === 'B' || unit === 'B/s';

/**
 * A number with its unit. Bytes get a prefix: 1.2 GB.
 * @param {Value | undefined} value @param {string} unit
 */
export function quantity(value, unit) {
  if (value == null || !Number.isFinite(value) || !unit) return number(value);
  const power = isBytes(unit) ? Math.min(5, Math.max(0, Math.floor(Math.log10(Math.abs(value)) / 3))) : 0;
  const space = ['°', '%', '/s'].includes(unit) ? '' : '\u00a0';
  return `${number(power ? Number((value / 1000 ** power).toPrecision(3)) : value)}${space}${['', 'k', 'M', 'G', 'T', 'P'][power]}${unit}`;
}

/**
 * The unit of a metric's values, or of their rate. Seconds a second, as of a processor, have none.
 * @param {{unit: string, show: Quantity}} line
 */
export function unitOf({ unit, show }) {
  if (show !== 'rate') return unit;
  return unit === 's' ? '' : `${unit}/s`;
}

/** @param {Value | undefined} value */
export const signed = (value, unit = '') => (value != null && value > 0 ? '+' : '') + quantity(value, unit);
/** @param {number} n @param {string} noun */
export const count = (n, noun, plural = `${noun}s`) => `${whole.format(n)} ${n === 1 ? noun : plural}`;
/** @param {number} ms */
export const iso = (ms) => new Date(ms).toISOString().replace('.000', '');

export const localZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
let serverZone = 'UTC';

/** @param {string} zone in which the server counts days */
export function setServerZone(zone) { serverZone = zone; }

/**
 * The zone to show a time in. Times of day are local. A date is not: 1 March in a file of
 * daily data must not become 28 February for a reader in the west.
 * @param {number} ms @param {number} slotMs
 */
export function zoneOf(ms, slotMs) {
  if (slotMs < DAY) return localZone;
  return ms % DAY === 0 ? 'UTC' : serverZone;
}

/**
 * Shows as much of a time as tells slots of that length apart. A time of day in this year has no year.
 * @param {number} ms
 */
export function time(ms, slotMs = MINUTE) {
  const date = new Date(ms);
  /** @type {Intl.DateTimeFormatOptions} */
  const style = { timeZone: zoneOf(ms, slotMs) };
  if (slotMs >= DAY || date.getFullYear() !== new Date().getFullYear()) style.year = 'numeric';
  if (slotMs < 360 * DAY) style.month = 'short';
  if (slotMs < 28 * DAY) style.day = 'numeric';
  if (slotMs < DAY) Object.assign(style, { hour: '2-digit', minute: '2-digit' });
  if (slotMs < MINUTE) style.second = '2-digit';
  return date.toLocaleString('en-GB', style);
}

/** How closely to give a time in a series, where seconds would be clutter. @param {Past} past */
export const precision = (past) => Math.max(past.spacingMs, MINUTE);

/** The start of the reader's day. */
export const midnight = () => new Date().setHours(0, 0, 0, 0);

/** @type {[string, number][]} */
const spans = [['year', 365.25 * DAY], ['month', 30.44 * DAY], ['week', 7 * DAY], ['day', DAY], ['hour', HOUR], ['minute', MINUTE], ['second', SECOND]];

/**
 * A length of time, in the largest unit that it is nearly a whole number of: "4 weeks", "3 months".
 * @param {number} ms
 */
export function duration(ms) {
  const fits = spans.find(([, span]) => ms >= 0.98 * span && Math.abs(ms / Math.round(ms / span) - span) < 0.02 * span);
  return fits ? count(Math.round(ms / fits[1]), fits[0]) : `${number(ms / SECOND)} seconds`;
}

/**
 * A rough length of time, in the largest unit that it has two of: "90 minutes", "2 years".
 * @param {number} ms
 */
export function age(ms) {
  const [name, span] = spans.find(([unit, length]) => unit !== 'week' && ms >= 2 * length) ?? ['second', SECOND];
  return count(Math.max(0, Math.floor(ms / span)), name);
}

/** @param {number} slotMs @returns {string} "day", or "10 minutes" */
export const slotName = (slotMs) => duration(slotMs).replace(/^1 /, '');

/** @param {Labels} labels */
const withoutName = (labels) => Object.entries(labels).filter(([name]) => name !== '__name__');

/** A series in PromQL's notation, for reading. @param {Labels} labels */
export function seriesName(labels) {
  const metric = labels.__name__ ?? '';
  const pairs = withoutName(labels).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  return pairs.length || !metric ? `${metric}{${pairs.join(', ')}}` : metric;
}

/** A series by its label values alone. A label that is "true" is known by its name. @param {Labels} labels */
export const shortName = (labels) => withoutName(labels).map(([name, value]) => (value === 'true' ? name : value)).join(' · ');

/** @param {{combine: Combination, series: number}} past @returns {string} "Total of 12 series", or nothing for one */
export function combined({ combine, series }) {
  if (!combine) return '';
  return { sum: 'Total of ', mean: 'Mean of ', each: '' }[combine] + count(series, 'series', 'series');
}
