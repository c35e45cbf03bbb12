// Small charts without axes, which the page draws itself.

import { svg } from './dom.js';

/** @import {Layer} from './layers.js' */

const [WIDTH, HEIGHT] = [300, 100]; // the style sheet stretches these

/**
 * The range of the lines, widened for bands by up to half of itself.
 * @param {Layer[]} layers
 */
function heightOf(layers) {
  /** @param {boolean} bands */
  const known = (bands) => layers.filter((layer) => (layer.kind === 'band') === bands)
    .flatMap((layer) => [...layer.y, ...layer.y2 ?? []]).filter((y) => y != null);
  const [low, high] = [Math.min(...known(false)), Math.max(...known(false))];
  const room = (high - low) / 2;
  return [Math.max(low - room, Math.min(low, ...known(true))), Math.min(high + room, Math.max(high, ...known(true)))];
}

/** @param {Layer[]} layers the lowest first @param {number} from @param {number} to */
export function sparkline(layers, from, to) {
  const [low, high] = heightOf(layers);
  /** @param {number} x */
  const across = (x) => (to > from ? (WIDTH * (x - from)) / (to - from) : WIDTH);
  /** @param {number} x @param {number} y */
  const at = (x, y) => `${across(x).toFixed(1)} ${(HEIGHT * (high > low ? 0.95 - (0.9 * (y - low)) / (high - low) : 0.5)).toFixed(1)}`;

  /** @param {Layer} layer */
  function path({ kind, x, y, y2 = [] }) {
    if (kind === 'shade') {
      return x.map((start, i) => (i % 2 ? '' : `M${across(start)} 0V${HEIGHT}H${Math.max(across(x[i + 1]), across(start) + 1)}V0Z`)).join('');
    }
    if (kind === 'band') return `M${[...x.map((t, i) => at(t, y[i] ?? 0)), ...x.map((t, i) => at(t, y2[i] ?? 0)).reverse()].join('L')}Z`;
    // A move and an empty line draw a dot.
    return y.map((v, i) => {
      if (v == null) return '';
      return kind === 'dots' || y[i - 1] == null ? `M${at(x[i], v)}h0` : `L${at(x[i], v)}`;
    }).join('');
  }

  return svg('svg', { class: 'spark', viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: 'none', 'aria-hidden': 'true' },
    layers.filter((layer) => layer.x.length).map((layer) => svg('path', {
      class: `${layer.kind === 'band' || layer.kind === 'shade' ? 'wash' : 'stroke'} ${layer.kind} ink-${layer.ink}`, d: path(layer),
    })));
}
