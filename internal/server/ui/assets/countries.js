// Finds the label whose values are countries, and the country that each value names.

import { request } from './api.js';

/** Spellings that countries.json lacks, as JHU, the World Bank, Our World in Data and Eurostat have them. */
const otherNames = {
  AE: ['UAE'],
  CD: ['DR Congo', 'DRC', 'Congo DR'],
  CI: ['Ivory Coast'],
  CN: ['Mainland China'],
  FK: ['Falkland Islands (Islas Malvinas)'],
  FM: ['Micronesia (country)', 'Micronesia, Fed. Sts.'],
  FO: ['Faeroe Islands'],
  GB: ['UK', 'Great Britain'],
  GR: ['EL'],
  HK: ['Hong Kong SAR'],
  KP: ['Korea, Dem. Rep.', 'DPRK'],
  KR: ['Korea'],
  LA: ['Lao PDR'],
  MK: ['Macedonia', 'Macedonia, FYR'],
  MM: ['Burma'],
  MO: ['Macau', 'Macao SAR'],
  NL: ['Holland'],
  PR: ['Puerto Rico (US)'],
  PS: ['Palestine', 'West Bank and Gaza', 'Occupied Palestinian Territory'],
  SO: ['Somalia, Fed. Rep.'],
  SZ: ['Swaziland'],
  TL: ['East Timor', 'Timor'],
  TR: ['Turkey'],
  TW: ['Taiwan, China', 'Chinese Taipei'],
  VA: ['Holy See', 'Vatican'],
  VE: ['Venezuela, RB'],
  VI: ['United States Virgin Islands'],
  XK: ['OWID_KOS'],
};

/** The postal codes of the US states and territories. Half of them are also codes of countries. */
const usStates = new Set(`AK AL AR AS AZ CA CO CT DC DE FL GA GU HI IA ID IL IN KS KY LA MA MD ME MI MN MO MP MS MT NC ND NE NH NJ NM NV NY
  OH OK OR PA PR RI SC SD TN TX UT VA VI VT WA WI WV WY`.split(/\s+/));
const languages = new Intl.DisplayNames('en', { type: 'language', fallback: 'none' });
const abbreviations = new Map([['st', 'saint'], ['rep', 'republic'], ['dem', 'democratic']]);

/**
 * A name without its case, accents, punctuation, small words and order of words, so that
 * "Korea, South" is "South Korea".
 * @param {string} name
 */
function keyOf(name) {
  const words = name.normalize('NFD').toLowerCase().replace(/\p{M}|['’.]/gu, '').match(/[\p{L}\p{N}]+/gu) ?? [];
  if (words.length === 1) return words[0]; // AND is Andorra
  return words.filter((word) => !['the', 'of', 'and'].includes(word)).map((word) => abbreviations.get(word) ?? word).sort().join(' ');
}

/** @typedef {(value: string) => string | undefined} CountryOf gives the ISO 3166 alpha-2 code of a label's value */

/** @param {AbortSignal} signal @returns {Promise<CountryOf>} */
export async function readCountries(signal) {
  /** Each country's names, of which its code is the first. @type {string[][]} */
  const listed = await request('ui/assets/countries.json', {}, signal);
  const all = [...listed, ...Object.entries(otherNames).map(([code, names]) => [code, ...names])];
  const codes = new Map(all.flatMap((names) => names.map((name) => [keyOf(name), names[0]])));
  return (value) => codes.get(keyOf(value));
}

/**
 * Says whether a label's values are countries. Most must be, as some may be ships or continents.
 * @param {string} label @param {string[]} values @param {CountryOf} countryOf
 */
function areCountries(label, values, countryOf) {
  const countries = values.filter(countryOf);
  if (countries.length < 2 || countries.length <= values.length / 2) return false;

  // Over a third of all pairs of letters are countries, and so are two thirds of the Swiss cantons.
  const pairs = values.filter((value) => value.length === 2);
  if (pairs.filter(countryOf).length < 0.75 * pairs.length) return false;
  if (/countr|nation/i.test(label)) return true;

  // Codes may as well be of states or languages. Those of languages are written in lower case.
  const asStates = values.filter((value) => usStates.has(value.toUpperCase()));
  const asLanguages = values.filter((value) => /^[a-z]{2,3}$/i.test(value) && languages.of(value));
  const looksLikeLanguage = /lang|locale/i.test(label) || values.every((value) => value === value.toLowerCase());
  if (asStates.length >= countries.length) return false;
  return looksLikeLanguage ? countries.length > asLanguages.length : countries.length >= asLanguages.length;
}

/**
 * Returns the label that names the most countries, if any is one of countries.
 * @param {Labels[]} series @param {string[]} labels @param {CountryOf} countryOf
 */
export function countryLabel(series, labels, countryOf) {
  const candidates = labels
    .map((label) => ({ label, values: [...new Set(series.map((one) => one[label]).filter(Boolean))] }))
    .filter(({ label, values }) => areCountries(label, values, countryOf))
    .map(({ label, values }) => ({ label, count: values.filter(countryOf).length }));
  return candidates.sort((a, b) => b.count - a.count).at(0)?.label;
}
