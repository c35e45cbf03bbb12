// Requests to the server, and the view's state in the address.

/** @param {Query} parameters */
const encode = (parameters) => new URLSearchParams(Object.entries(parameters)
  .flatMap(([name, value]) => [value].flat().filter((v) => v != null && v !== '').map((v) => [name, String(v)])));

/** A request that the server refused. */
export class Refusal extends Error {
  /** @param {string} message @param {number} status */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/**
 * Returns a route's JSON, or throws its message. Paths are relative, so a proxy may add a prefix.
 * @template T
 * @param {string} path @param {Query} parameters @param {AbortSignal} signal @param {RequestInit} [options]
 * @returns {Promise<T>}
 */
export async function request(path, parameters, signal, options = {}) {
  let response;
  try {
    const base = location.origin + location.pathname; // without any user and password
    response = await fetch(new URL(`${path}?${encode(parameters)}`, base), { signal, ...options });
  } catch (cause) {
    throw new Error('The server cannot be reached. Check that almanac is still running.', { cause });
  }
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  throw new Refusal(body?.error ?? `The server answered ${response.status} ${response.statusText}.`, response.status);
}

/**
 * Sends a form to one of Prometheus's query routes.
 * @param {string} path @param {Query} form @param {AbortSignal} signal
 * @returns {Promise<QueryAnswer>}
 */
export const post = (path, form, signal) => request(path, {}, signal, { method: 'POST', body: encode(form) });

/** @param {string} view @param {Query} [parameters] */
export const link = (view, parameters = {}) => `#/${view}?${encode(parameters)}`.replace(/\?$/, '');

/**
 * Returns the view that an address names, and its parameters.
 * @returns {{view: string, state: State}}
 */
export function address(hash = location.hash) {
  const [, view = '', query] = hash.match(/^#?\/?([^?]*)\??(.*)$/) ?? [];
  return { view, state: Object.fromEntries(new URLSearchParams(query)) };
}

/**
 * Changes some of the view's state, and keeps it in the address without leaving the view.
 * @param {State} state @param {Query} changes null removes a parameter
 */
export function remember(state, changes) {
  for (const [name, value] of Object.entries(changes)) {
    if (value == null || value === '') delete state[name];
    else state[name] = String(value);
  }
  history.replaceState(null, '', link(address().view, state));
}

/**
 * The parameters with which the routes select a view's series.
 * @param {State} state
 * @returns {Query}
 */
export const selection = (state) => ({ ...state, select: state.select?.split('\n') });
