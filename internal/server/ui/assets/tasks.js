// Work that is repeated, or that must wait its turn.

/**
 * Runs a task again and again, with a pause after each run, until the signal. It rests while the tab is hidden.
 * @param {number} pause in milliseconds @param {AbortSignal} signal @param {() => Promise<void>} task must not throw
 */
export function repeat(pause, signal, task) {
  if (signal.aborted) return;
  let timer = setTimeout(run, pause);
  let overdue = false;
  async function run() {
    overdue = document.hidden;
    if (overdue) return;
    await task();
    if (!signal.aborted) timer = setTimeout(run, pause);
  }
  document.addEventListener('visibilitychange', () => overdue && run(), { signal });
  signal.addEventListener('abort', () => clearTimeout(timer));
}

/** Lets a few tasks run at once, in the order that they come. */
export class Queue {
  /** @type {(() => void)[]} */
  #waiting = [];
  #free;

  /** @param {number} places */
  constructor(places) { this.#free = places; }

  /**
   * @template T
   * @param {() => Promise<T>} task
   * @returns {Promise<T>}
   */
  async run(task) {
    if (this.#free > 0) this.#free--;
    else await new Promise((resolve) => { this.#waiting.push(() => resolve(null)); });
    try {
      return await task();
    } finally {
      const next = this.#waiting.shift();
      if (next) next(); else this.#free++;
    }
  }
}

/** Requests that fit models wait here, so that they leave the browser's other connections to quick ones. */
export const fitting = new Queue(2);
