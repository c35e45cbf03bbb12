// Shows the view that the address names.

import { address, link } from './api.js';
import { card, el, empty, load } from './dom.js';
import { live } from './live.js';
import { overview } from './overview.js';
import { query } from './query.js';
import { series } from './series.js';
import { upload } from './upload.js';

const views = new Map([['', overview], ['series', series], ['query', query], ['live', live], ['upload', upload]]);
const notFound = () => card(empty('There is no such page', el('a.primary', { href: link('') }, 'Go to the overview')));
const main = document.querySelector('main');

async function show(event) {
  const { view, state } = address();
  const control = main.contains(document.activeElement) && document.activeElement.name;
  document.title = 'almanac';
  for (const tab of document.querySelectorAll('nav a')) {
    tab.ariaCurrent = tab.hash === link(view === 'series' ? '' : view) ? 'page' : null;
  }
  if (event) main.focus({ preventScroll: true });
  await load(main, new AbortController().signal, 'Loading…', (signal) => (views.get(view) ?? notFound)(state, signal));
  if (control) document.getElementsByName(control)[0]?.focus();
}

addEventListener('hashchange', show);
show();
