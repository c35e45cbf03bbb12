// Writes the world map's data: outlines.json and countries.json in internal/server/ui/assets.
// outlines.txt, beside them, gives the sources and the command.

import { readFileSync, writeFileSync } from 'node:fs';
import { argv } from 'node:process';

/** @typedef {[number, number]} Point */

/** The length of the equator in the picture's units, which are then about 10 km. */
const WIDTH = 4000;
/** How far a simplified border may stray, in those units: about two pixels in the closest view. */
const TOLERANCE = 0.9;
/** A country of less area than this, about that of Belgium, also gets a dot. */
const SMALL_AREA = 280;
/** The views, as west, south, east and north in degrees. */
const REGIONS = {
  Africa: [-20, -36, 60, 38],
  Asia: [45, -11, 140, 55],
  Caribbean: [-90, 8, -58, 27],
  Europe: [-15, 34, 40, 71],
  'Middle East': [26, 12, 62, 42],
  'North America': [-130, 7, -55, 75],
  Oceania: [112, -48, 180, 15],
  'South America': [-85, -56, -33, 13],
};
/** Natural Earth's areas that have no ISO number, by the code that statistics count them under. */
const UNNUMBERED = { Kosovo: 'XK', Somaliland: 'SO', 'N. Cyprus': 'CY' };

/**
 * The Equal Earth projection of Šavrič, Patterson and Jenny (2018), with y downwards.
 * @param {Point} degrees longitude and latitude @returns {Point}
 */
function project([longitude, latitude]) {
  const [a1, a2, a3, a4] = [1.340264, -0.081106, 0.000893, 0.003796];
  const m = Math.sqrt(3) / 2;
  const theta = Math.asin(m * Math.sin(latitude * Math.PI / 180));
  const x = longitude * Math.PI / 180 * Math.cos(theta) / (m * (a1 + 3 * a2 * theta ** 2 + 7 * a3 * theta ** 6 + 9 * a4 * theta ** 8));
  const y = a1 * theta + a2 * theta ** 3 + a3 * theta ** 7 + a4 * theta ** 9;
  const scale = WIDTH * m * a1 / (2 * Math.PI);
  return [x * scale, -y * scale];
}

/** Douglas and Peucker's simplification. @param {Point[]} line @returns {Point[]} */
function simplify(line) {
  const [x0, y0] = line[0];
  const [x1, y1] = line.at(-1);
  const length = Math.hypot(x1 - x0, y1 - y0);
  const distances = line.map(([x, y]) => (length ? Math.abs((x - x0) * (y1 - y0) - (y - y0) * (x1 - x0)) / length : Math.hypot(x - x0, y - y0)));
  const farthest = distances.indexOf(Math.max(...distances));
  if (distances[farthest] <= TOLERANCE) return [line[0], line.at(-1)];
  return [...simplify(line.slice(0, farthest + 1)), ...simplify(line.slice(farthest)).slice(1)];
}

/**
 * Reads a TopoJSON file's countries. Each ring is a list of projected arcs, which neighbours share.
 * @param {string} file @returns {{id?: string, name: string, rings: Point[][][]}[]}
 */
function readAtlas(file) {
  const { arcs, transform: { scale, translate }, objects } = JSON.parse(readFileSync(file, 'utf8'));
  const decoded = arcs.map((steps) => {
    const at = [0, 0];
    return steps.map((step) => step.map((distance, axis) => {
      at[axis] += distance;
      return at[axis] * scale[axis] + translate[axis];
    }));
  });
  /** A ring that crosses the 180th meridian is kept whole, in the east. @param {number[]} indexes */
  function ringOf(indexes) {
    const lines = indexes.map((i) => (i < 0 ? decoded[~i].toReversed() : decoded[i]));
    const longitudes = lines.flat().map(([longitude]) => longitude);
    const crosses = Math.max(...longitudes) - Math.min(...longitudes) > 180;
    return lines.map((line) => line.map(([longitude, latitude]) => project([crosses && longitude < 0 ? longitude + 360 : longitude, latitude])));
  }
  return objects.countries.geometries.map(({ id, type, arcs: parts, properties }) => (
    { id, name: properties.name, rings: (type === 'Polygon' ? parts : parts.flat()).map(ringOf) }));
}

/** The shoelace formula. @param {Point[]} ring */
const areaOf = (ring) => Math.abs(ring.reduce((sum, [x, y], i) => sum + x * ring.at(i - 1)[1] - y * ring.at(i - 1)[0], 0)) / 2;

/** The box around points, as x, y, width and height. @param {Point[]} points */
function boxOf(points) {
  const low = [0, 1].map((axis) => Math.min(...points.map((point) => point[axis])));
  const size = [0, 1].map((axis) => Math.max(...points.map((point) => point[axis])) - low[axis]);
  return [...low, ...size].map(Math.round);
}

/** A ring as an SVG path, or nothing if it is too small to see. @param {Point[][]} arcs */
function pathOf(arcs) {
  const points = arcs.flatMap(simplify).map((point) => point.map(Math.round));
  if (areaOf(points) < 2) return '';
  const steps = points.slice(1).map(([x, y], i) => `${x - points[i][0]} ${y - points[i][1]}`).filter((step) => step !== '0 0');
  return `M${points[0].join(' ')}l${steps.join(' ')}z`.replaceAll(' -', '-');
}

/** @param {string} code @param {Point[][][]} rings */
function outlineOf(code, rings) {
  const largestFirst = rings.map((arcs) => arcs.flat()).sort((a, b) => areaOf(b) - areaOf(a));
  const [x, y, width, height] = boxOf(largestFirst[0]);
  const small = areaOf(largestFirst[0]) < SMALL_AREA;
  return { code, small, centre: [x + width / 2, y + height / 2], path: rings.map(pathOf).join('') };
}

const [atlas, isoFile] = argv.slice(2);
const iso = JSON.parse(readFileSync(isoFile, 'utf8'))['3166-1'];
iso.push({ alpha_2: 'XK', alpha_3: 'XKX' }); // the codes that the World Bank gives Kosovo

// Only the finest scale has Tuvalu and Gibraltar.
const coarse = readAtlas(`${atlas}/countries-50m.json`);
const finest = readAtlas(`${atlas}/countries-10m.json`).filter(({ id }) => id && !coarse.some((area) => area.id === id));
const ringsByCode = new Map();
for (const { id, name, rings } of [...coarse, ...finest]) {
  const code = id ? iso.find(({ numeric }) => numeric === id)?.alpha_2 : UNNUMBERED[name];
  if (code && code !== 'AQ') ringsByCode.set(code, [...ringsByCode.get(code) ?? [], ...rings]);
}

const regions = { World: boxOf([...ringsByCode.values()].flat(3)) };
for (const [name, [west, south, east, north]] of Object.entries(REGIONS)) {
  const latitudes = [south, Math.min(Math.max(0, south), north), north];
  regions[name] = boxOf(latitudes.flatMap((latitude) => [project([west, latitude]), project([east, latitude])]));
}
const outlines = [...ringsByCode].map(([code, rings]) => outlineOf(code, rings));

const english = new Intl.DisplayNames('en', { type: 'region' });
const countries = iso.map((country) => [...new Set([
  country.alpha_2, country.alpha_3, english.of(country.alpha_2), country.name, country.common_name, country.official_name,
].filter(Boolean))]);

/** A list as JSON, with an entry a line. @param {unknown[]} list */
const lines = (list) => `[\n${list.map((entry) => JSON.stringify(entry)).join(',\n')}\n]`;
const assets = new URL('../../internal/server/ui/assets/', import.meta.url);
writeFileSync(new URL('outlines.json', assets), `{"regions":${JSON.stringify(regions)},"outlines":${lines(outlines)}}\n`);
writeFileSync(new URL('countries.json', assets), `${lines(countries)}\n`);
