// The query console, with help on the added functions.

import { remember } from './api.js';
import { button, card, el, empty, field, fill, load, menu, note, searchBox, snippet } from './dom.js';
import { run } from './evaluate.js';

/** @param {Catalog} catalog @param {(example: string) => void} use */
function help({ functions, options }, use) {
  const entries = functions.map((f) => el('details', {},
    el('summary', {}, el('code', {}, f.Signature)),
    el('p', {}, f.Help),
    snippet(f.Example, button('Use', () => use(f.Example))),
    el('dl.options', {}, options.filter((o) => f.Options?.includes(o.Name)).map((o) => [
      el('dt', {}, el('code', {}, o.Name)), el('dd', {}, `${o.Help} Values: ${o.Values}. Default: ${o.Default}.`)]))));
  const search = searchBox('', 'Search', (text) => functions.forEach((f, i) => {
    entries[i].hidden = !`${f.Name} ${f.Help}`.toLowerCase().includes(text.trim().toLowerCase());
  }));
  return el('aside.card.help', {}, el('h2', {}, 'Functions'),
    note('All of PromQL works, plus these. v and x are ranges such as metric[7d], and h is how far ahead.'), search, entries);
}

/** @param {State} state @param {AbortSignal} signal @param {Catalog} catalog */
export function query(state, signal, catalog) {
  const output = el('div');
  const form = el('form.card');
  const editor = el('textarea', {
    name: 'expr', rows: 3, required: true, spellcheck: 'false', autocapitalize: 'off', 'aria-label': 'PromQL', placeholder: 'forecast(metric[7d], 1h)',
    onkeydown: (event) => {
      if (event.key !== 'Enter' || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      form.requestSubmit();
    },
  }, state.expr);
  /** @param {string} name @param {string} placeholder */
  const input = (name, placeholder) => el('input', { name, value: state[name], placeholder });
  const show = () => load(output, signal, 'Running…', (own) => run(state, own));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    remember(state, { ...Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, String(value)])), from: null, to: null });
    show();
  });
  fill(form, editor, el('div.controls', {},
    field('As', menu('mode', [['', 'Graph'], ['table', 'Table']], state.mode ?? '', () => editor.value && form.requestSubmit())),
    field('From', input('start', 'such as now-6h')), field('To', input('end', 'end of data')), field('Step', input('step', 'every sample')),
    el('button.primary', {}, 'Run')));
  if (state.expr) show();
  else fill(output, card(empty('Ask a question', el('p', {}, 'Type PromQL and press Enter. To draw a forecast’s path, end the range at a time such as now+1d.'))));
  return [
    el('div.heading', {}, el('h1', {}, 'Query')),
    el('div.split', {}, el('div.stack', {}, form, output), help(catalog, (example) => { editor.value = example; editor.focus(); })),
  ];
}
