// The diagnostics and the backtest of a series.

import { request } from './api.js';
import { Chart } from './chart.js';
import { el, note, table } from './dom.js';
import * as format from './format.js';

function correlogram(title, values, band, signal) {
  const x = values.map((_, lag) => lag).slice(1);
  const bound = (y) => ({ kind: 'dashed', ink: 1, x: [0, values.length], y: [y, y] });
  return new Chart({ title, signal, small: true, layers: [bound(band), bound(-band), { kind: 'bars', ink: 0, name: 'Correlation', x, y: values.slice(1) }] }).node;
}

export async function diagnostics(selection, { slotMs }, signal) {
  const report = await request('ui/diagnostics', selection, signal);
  const { decomposition, correlations, residuals, model, times_ms: times } = report;
  const small = (title, layers, more) => new Chart({ title, layers, signal, small: true, ...more }).node;
  const overTime = (title, y) => y?.length > 0 && small(title, [{ kind: 'line', ink: 0, name: title, x: times.slice(-y.length), y }], { slotMs });
  return [
    report.problem && el('p.warning', {}, report.problem),
    el('dl.verdicts', {}, report.verdicts?.map(({ topic, text, advice }) => [el('dt', {}, topic), el('dd', {}, text, advice && note(advice))])),
    el('div.grid', {},
      decomposition && [overTime('Trend', decomposition.trend), overTime('Season', decomposition.seasonal)],
      correlations?.acf?.length > 1 && correlogram('Autocorrelation by lag', correlations.acf, correlations.white_noise_band, signal),
      correlations?.pacf?.length > 1 && correlogram('Partial autocorrelation by lag', correlations.pacf, correlations.white_noise_band, signal),
      residuals && overTime('Residuals', residuals.values),
      residuals?.qq_normal?.length > 0 && small('Residuals against normal quantiles', [{ kind: 'dots', ink: 0, name: 'Residual', x: residuals.qq_normal, y: residuals.qq_sample }])),
    model?.coefficients?.length > 0 && [
      el('h3', {}, model.name),
      table(['Coefficient', '#Estimate', '#Standard error'], model.coefficients.map((c) => [c.name, format.number(c.value), format.number(c.std_error)])),
    ],
    note('Diagnostics describe the textbook ARIMA model, as almanac analyze does. What comes next is the forecast of the chart, which may be by another model.'),
  ];
}

export async function backtest(selection, { slot, slotMs }, signal) {
  const result = await request('ui/backtest', selection, signal);
  const [{ models, origins, horizon, test_start: start }] = result.series;
  const measures = ['rmse', 'mae', 'mase', 'coverage'];
  const points = models.find((trial) => trial.model === result.best)?.points ?? [];
  const column = (name) => points.map((point) => point[name]);
  const x = column('time').map(Date.parse);
  return [
    el('p.verdict', {}, result.verdict),
    note(`From ${format.time(Date.parse(start), slotMs)} on, each model forecast ${horizon} ${format.slotsName(slot)} ahead from ${format.count(origins, 'origin')}. `,
      'Smaller errors are better. Coverage is the share of values inside the band.'),
    table(['Model', '#RMSE', '#MAE', '#MASE', '#Coverage', 'Fitted as'], models.map((trial) => [
      [trial.model, ' ', trial.model === result.best && el('span.badge.good', {}, 'Best')],
      ...measures.map((measure) => format.number(trial.scores?.[measure])),
      el('code', {}, trial.error ?? trial.fitted),
    ])),
    points.length > 0 && new Chart({
      title: 'The best model against the actual values', slotMs, signal,
      layers: [
        { kind: 'band', ink: 1, name: 'Band', x, y: column('lower'), y2: column('upper') },
        { kind: 'line', ink: 0, name: 'Actual', x, y: column('actual') },
        { kind: 'line', ink: 1, name: `Forecast by ${result.best}`, x, y: column('forecast') },
      ],
    }).node,
  ];
}
