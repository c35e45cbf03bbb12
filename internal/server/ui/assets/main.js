// Shows the view that the address names.

import { alerts } from './alerts.js';
import { address, link, request } from './api.js';
import { card, el, empty, load } from './dom.js';
import * as format from './format.js';
import { home } from './home.js';
import { metricView } from './metric.js';
import { oddNow } from './odd.js';
import { query } from './query.js';
import { series } from './series.js';
import { upload } from './upload.js';

/** @type {Record<string, (state: State, signal: AbortSignal, catalog: Catalog) => Content | Promise<Content>>} */
const views = { '': home, metric: metricView, series, odd: oddNow, alerts, query, upload };
const notFound = () => card(empty('There is no such page', el('a.primary', { href: link('') }, 'Go to the home page')));
const main = /** @type {HTMLElement} */ (document.querySelector('main'));

/** @param {HashChangeEvent} [event] */
async function show(event) {
  const { view: named, state } = address();
  // Bookmarks may have the addresses of earlier releases.
  const view = (!named && state.metric && 'metric') || (named === 'live' && 'alerts') || named;
  const control = main.contains(document.activeElement) && document.activeElement instanceof HTMLSelectElement && document.activeElement.name;
  document.title = 'almanac';
  for (const tab of document.querySelectorAll('nav a')) {
    tab.ariaCurrent = tab.getAttribute('href') === link(view === 'series' ? 'metric' : view) ? 'page' : null;
  }
  if (event) main.focus({ preventScroll: true });
  await load(main, new AbortController().signal, 'Loading…', async (signal) => {
    /** @type {Catalog} */
    const catalog = await request('ui/catalog', {}, signal);
    format.setServerZone(catalog.zone);
    return (Object.hasOwn(views, view) ? views[view] : notFound)(state, signal, catalog);
  });
  if (control) document.getElementsByName(control)[0]?.focus();
}

/** The page is light or dark as the system is, until its button is pressed. */
function followTheme() {
  const { dataset } = document.documentElement;
  const systemIsDark = () => matchMedia('(prefers-color-scheme: dark)').matches;
  dataset.theme = localStorage.getItem('theme') ?? '';
  document.querySelector('.theme')?.addEventListener('click', () => {
    const toDark = dataset.theme ? dataset.theme === 'light' : !systemIsDark();
    const opposite = toDark ? 'dark' : 'light';
    dataset.theme = toDark === systemIsDark() ? '' : opposite;
    localStorage.setItem('theme', dataset.theme);
  });
}

addEventListener('hashchange', show);
show();
followTheme();
