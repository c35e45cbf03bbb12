// The map's scale: classes of values with round bounds, each with its shade.

/** More shades of one colour than this are hard to tell apart. */
const MOST_SHADES = 7;

/**
 * The values of one sign whose size is at least from, and less than to.
 * @typedef {object} Shade
 * @property {number} sign 0 for the class of zero alone
 * @property {number} from
 * @property {number} to
 * @property {number} depth of the colour, from 0 to 1
 */

/** Removes the error of floating point from a round number. @param {number} value */
const tidy = (value) => Number(value.toPrecision(12));

/** Bounds in equal steps of 1, 2 or 5 times a power of ten. @param {number} low @param {number} high */
function evenBounds(low, high) {
  const least = (high - low) / (MOST_SHADES - 1);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
  return Array.from({ length: MOST_SHADES - 1 }, (_, i) => tidy((Math.floor(low / step) + 1 + i) * step));
}

/** Powers of ten down from high, with 3, 30 and so on between them if there is room. @param {number} low @param {number} high */
function logarithmicBounds(low, high) {
  const top = Math.floor(Math.log10(high));
  const powers = Array.from({ length: MOST_SHADES - 1 }, (_, i) => tidy(10 ** (top - i))).reverse();
  const halves = powers.flatMap((power) => [power, tidy(3 * power)]).filter((bound) => bound > low && bound <= high);
  return halves.length < MOST_SHADES ? halves : powers;
}

/**
 * Returns the classes that the values span, lowest first. Rises and falls of one size are equally deep.
 * @param {number[]} values @returns {Shade[]}
 */
export function shadesFor(values) {
  const sizes = values.map(Math.abs).filter((size) => size > 0).sort((a, b) => a - b);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const low = sizes[0];
  const high = sizes[sizes.length - 1];
  // Equal steps would put half of such values in the palest class.
  const isSkewed = high > MOST_SHADES * sizes[Math.floor((sizes.length - 1) / 2)];
  const start = !isSkewed && least < 0 && most > 0 ? 0 : low;
  const candidates = isSkewed ? logarithmicBounds(start, high) : evenBounds(start, high);
  const bounds = [0, ...candidates.filter((bound) => bound > start && bound <= high)];
  /** @param {number} sign @param {number} reach the greatest size of that sign */
  const side = (sign, reach) => bounds
    .map((from, i) => ({ sign, from, to: bounds[i + 1] ?? Infinity, depth: bounds.length > 1 ? i / (bounds.length - 1) : 0.5 }))
    .filter(({ from }) => reach > 0 && from <= reach);
  const zero = values.includes(0) ? [{ sign: 0, from: 0, to: Infinity, depth: 0 }] : [];
  return [...side(-1, -least).reverse(), ...zero, ...side(1, most)];
}

/** @param {Shade[]} shades @param {number} value */
export const shadeOf = (shades, value) => shades.find(({ sign, from, to }) => sign === Math.sign(value) && from <= Math.abs(value) && Math.abs(value) < to);

/** @param {Shade} shade @param {(value: number) => string} write @returns {string} such as "10 to 100" */
export function rangeOf({ sign, from, to }, write) {
  if (sign === 0) return write(0);
  if (to === Infinity && from === 0) return `${sign > 0 ? 'Above' : 'Below'} ${write(0)}`;
  if (to === Infinity) return `${write(sign * from)} or ${sign > 0 ? 'more' : 'less'}`;
  if (from === 0 && sign > 0) return `Under ${write(to)}`;
  return sign > 0 ? `${write(from)} to ${write(to)}` : `${write(-to)} to ${write(-from)}`;
}
