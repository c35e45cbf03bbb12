// What the server's routes answer, for the JSDoc types in assets/. Each follows the Go type that
// it names, which says what the fields mean. Times and spans are in milliseconds.

/** The parameters of a view, as the address holds them. Several selectors are a line each in select. */
type State = Record<string, string>;
type Query = Record<string, string | string[] | number | boolean | null | undefined>;
type Labels = Record<string, string>;
/** null stands for no value. */
type Value = number | null;
/** What may go into an element. false, null and undefined are left out. */
type Content = Node | string | number | false | null | undefined | Content[];

/** catalog */
interface Catalog {
  metrics: string[];
  models: string[];
  functions: { Name: string; Signature: string; Help: string; Example: string; Options: string[] | null }[];
  options: { Name: string; Help: string; Values: string; Default: string }[];
  uploads: boolean;
  zone: string;
}

/** meaning */
interface Meaning { title: string; unit: string; amount: boolean; angle: boolean }

type Quantity = 'value' | 'change' | 'rate';
type Combination = '' | 'sum' | 'mean' | 'each';

/** member */
interface Member { select: string; labels: Labels }

/** history */
interface Past extends Meaning {
  select: string; labels: Labels; series: number; show: Quantity; combine: Combination;
  counter: boolean; held: boolean; live: boolean; now: number;
  range: string; ranges: string[]; from: number; to: number; last: number;
  slotMs: number; spacingMs: number;
  horizon: number; horizons: number[]; window: number; windows: number[];
  members: Member[] | null; slow: boolean;
  times: number[]; values: Value[]; newest: { time: number; value: number }[]; low: Value; high: Value;
}

/** outlook */
interface Outlook { time: number; forecast: Value; notes: string[] | null }

/** forecast */
interface Forecast extends Outlook {
  model: string; times: number[]; mean: number[]; lower: number[]; upper: number[];
  at: number; queries: string[]; runsOut: number;
}

/** status */
interface Status { live: boolean; last: number; size: Value }

/** verdict */
interface Verdict { time: number; size: Value; actual: Value; expected: Value; lower: Value; upper: Value }

/** firing */
interface Span { start: number; end: number; open: boolean }

/** normalRange */
interface Normal extends Status {
  show: Quantity; from: number; stepMs: number;
  times: number[] | null; lower: number[] | null; upper: number[] | null;
  incidents: (Span & { worst: Verdict })[]; focus: Verdict | null;
}

/** builtRule */
interface BuiltRule { file: string; from: number; to: number; fired: Span[]; judged: boolean }

/** card */
interface Reading { select: string; metric: string; title: string; detail: string }

/** source */
interface Source { label: string; value: string }

/** home */
interface Home { sources: Source[]; sections: (Source & { count: number; cards: Reading[] })[]; more: boolean; uploads: boolean }

/** activeAlerts */
interface ActiveAlerts {
  count: number;
  alerts: { name: string; firing: boolean; since: number; labels: Labels; summary: string; link: string }[];
}

/** scan */
interface Scan { series: number; parts: { metric: string; part: number; parts: number }[] | null; narrow: boolean }

/** oddness */
interface Oddness extends Member, Meaning, Verdict { show: Quantity }

/** findings */
interface Findings { series: number; judged: number; odd: Oddness[] }

/** seriesTable */
interface SeriesTable extends Meaning {
  select: string; names: string[]; series: number; truncated: boolean;
  slotMs: number; until: number; show: Quantity; combine: Combination;
  rows: (Member & { recent: Value[] })[];
}

/** queryExtent */
interface Extent { oldest: number; first: number; last: number; slotMs: number; leastGap: number }

/** liveModels */
interface LiveModels {
  count: number; bytes: number;
  models: { labels: Labels; subquery: string; model: string; window: string; options: string[] | null; bytes: number; lastQuery: number }[];
}

/** drawing */
interface Drawing { svg: string; left: number; right: number; top: number; bottom: number; min: number; max: number }

/** Receipt */
interface Receipt {
  samples: number; series: number; metrics: string[]; first: number; last: number; format: string; times: string;
  notes: string[] | null; preview: { labels: Labels; time: number; value: Value }[];
}

/** What the page reads of analysis.Report. */
interface Diagnostics {
  problem?: string; times_ms: number[];
  verdicts?: { topic: string; text: string; advice?: string }[];
  decomposition?: { trend: Value[]; seasonal: Value[] };
  correlations?: { acf?: Value[]; pacf?: Value[]; white_noise_band: number };
  residuals?: { values: Value[]; qq_normal?: number[]; qq_sample: Value[] };
  model?: { name: string; coefficients?: { name: string; value: Value; std_error: Value }[] };
}

/** What the page reads of backtest.Result. */
interface Backtest {
  best: string; verdict: string;
  series: {
    origins: number; horizon: number; test_start: string;
    models: {
      model: string; fitted?: string; error?: string; scores?: Record<string, Value>;
      points?: { time: string; actual: Value; forecast: Value; lower: Value; upper: Value }[];
    }[];
  }[];
}

/** A series in an answer of Prometheus's API. */
interface QuerySeries {
  metric: Labels; value?: [number, string]; values?: [number, string][]; histogram?: [number, { count: string }];
}

interface QueryAnswer {
  data: { resultType: 'vector' | 'matrix'; result: QuerySeries[] } | { resultType: 'scalar' | 'string'; result: [number, string] };
  warnings?: string[]; infos?: string[];
}

interface RulesAnswer { data: { groups?: { rules: { name: string; health: string; lastError?: string; query: string }[] }[] } }
