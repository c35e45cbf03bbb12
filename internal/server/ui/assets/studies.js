// The diagnostics and the backtest of a series.

import { request } from './api.js';
import { Chart } from './chart.js';
import { el, note, table, warning } from './dom.js';
import * as format from './format.js';

/** @import {Layer} from './layers.js' */

/** @param {Query} selection @param {Past} past @param {AbortSignal} signal */
export async function diagnostics(selection, { slotMs }, signal) {
  /** @type {Diagnostics} */
  const report = await request('ui/diagnostics', selection, signal);
  const { decomposition, correlations, residuals, model, times_ms: times } = report;
  /** @param {string} title @param {Layer[]} layers @param {import('./chart.js').Settings} [settings] */
  const small = (title, layers, settings) => new Chart({ title, signal, small: true }).show(layers, settings).node;
  /** @param {string} title @param {Value[] | undefined} y */
  const overTime = (title, y) => !!y?.length && small(title, [{ kind: 'line', ink: 0, name: title, x: times.slice(-y.length), y }], { slotMs });

  /** @param {string} title @param {Value[] | undefined} values from lag 0 */
  function correlogram(title, values) {
    if (!correlations || !values || values.length < 2) return null;
    /** @param {number} y @returns {Layer} */
    const bound = (y) => ({ kind: 'dashed', ink: 1, x: [0, values.length], y: [y, y] });
    const band = correlations.white_noise_band;
    return small(title, [bound(band), bound(-band), { kind: 'bars', ink: 0, name: 'Correlation', x: [...values.keys()].slice(1), y: values.slice(1) }]);
  }

  return [
    report.problem && warning(report.problem),
    el('dl.verdicts', {}, report.verdicts?.map(({ topic, text, advice }) => [el('dt', {}, topic), el('dd', {}, text, advice && note(advice))])),
    el('div.grid', {},
      overTime('Trend', decomposition?.trend), overTime('Season', decomposition?.seasonal),
      correlogram('Autocorrelation by lag', correlations?.acf), correlogram('Partial autocorrelation by lag', correlations?.pacf),
      overTime('Residuals', residuals?.values),
      !!residuals?.qq_normal?.length && small('Residuals against normal quantiles', [{ kind: 'dots', ink: 0, name: 'Residual', x: residuals.qq_normal, y: residuals.qq_sample }])),
    !!model?.coefficients?.length && [
      el('h3', {}, model.name),
      table(['Coefficient', '#Estimate', '#Standard error'], model.coefficients.map((c) => [c.name, format.number(c.value), format.number(c.std_error)])),
    ],
    note('Diagnostics describe the textbook ARIMA model, as almanac analyze does. What comes next is the forecast of the chart, which may be by another model.'),
  ];
}

/** @param {Query} selection @param {Past} past @param {AbortSignal} signal */
export async function backtest(selection, { slotMs }, signal) {
  /** @type {Backtest} */
  const result = await request('ui/backtest', selection, signal);
  const [{ models, origins, horizon, test_start: start }] = result.series;
  const measures = ['rmse', 'mae', 'mase', 'coverage'];
  const points = models.find((trial) => trial.model === result.best)?.points ?? [];
  /** @param {'actual' | 'forecast' | 'lower' | 'upper'} name */
  const column = (name) => points.map((point) => point[name]);
  const x = points.map((point) => Date.parse(point.time));
  return [
    el('p.verdict', {}, result.verdict),
    note(`From ${format.time(Date.parse(start), slotMs)} on, each model forecast ${format.duration(horizon * slotMs)} ahead from ${format.count(origins, 'origin')}. `,
      'Smaller errors are better. Coverage is the share of values inside the band.'),
    table(['Model', '#RMSE', '#MAE', '#MASE', '#Coverage', 'Fitted as'], models.map((trial) => [
      [trial.model, ' ', trial.model === result.best && el('span.badge.good', {}, 'Best')],
      ...measures.map((measure) => format.number(trial.scores?.[measure])),
      el('code', {}, trial.error ?? trial.fitted),
    ])),
    points.length > 0 && new Chart({ title: 'The best model against the actual values', signal }).show([
      { kind: 'band', ink: 1, name: 'Band', x, y: column('lower'), y2: column('upper') },
      { kind: 'line', ink: 0, name: 'Actual', x, y: column('actual') },
      { kind: 'line', ink: 1, name: `Forecast by ${result.best}`, x, y: column('forecast') },
    ], { slotMs }).node,
  ];
}
