// Requests to the server, and the view's state in the address.

const encode = (parameters) => new URLSearchParams(Object.entries(parameters)
  .flatMap(([name, value]) => [value].flat().filter((v) => v != null && v !== '').map((v) => [name, v])));

/** Returns a route's JSON, or throws its message. Paths are relative, so a proxy may add a prefix. */
export async function request(path, parameters, signal, options = {}) {
  let response;
  try {
    const base = location.origin + location.pathname; // without any user and password
    response = await fetch(new URL(`${path}?${encode(parameters)}`, base), { signal, ...options });
  } catch {
    throw new Error('The server cannot be reached. Check that almanac is still running.');
  }
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const message = body?.error ?? `The server answered ${response.status} ${response.statusText}.`;
  throw Object.assign(new Error(message), { status: response.status });
}

export const post = (path, form, signal) => request(path, {}, signal, { method: 'POST', body: encode(form) });

export const link = (view, parameters = {}) => `#/${view}?${encode(parameters)}`.replace(/\?$/, '');

/** Returns the view that the address names, and its parameters. */
export function address() {
  const [, view, query] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  return { view, state: Object.fromEntries(new URLSearchParams(query)) };
}

/** Changes some of the view's state, and keeps it in the address without leaving the view. */
export function remember(state, changes) {
  history.replaceState(null, '', link(address().view, Object.assign(state, changes)));
}
