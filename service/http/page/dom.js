export const byId = (id) => document.getElementById(id);

/** Children are nodes or text. Nothing on this page is ever parsed as HTML. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** A screen reader announces a live region at every write, so write only changes. */
export function say(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function showView(id) {
  for (const view of document.querySelectorAll("main > section")) view.hidden = view.id !== id;
  byId(id).querySelector("h1").focus({ preventScroll: true });
  window.scrollTo(0, 0);
}

/** Rejects once `signal` is aborted. */
export function pause(seconds, signal) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const abort = () => reject(signal.reason);
    signal.addEventListener("abort", abort, { once: true });
    setTimeout(() => {
      signal.removeEventListener("abort", abort);
      resolve();
    }, 1000 * seconds);
  });
}

/** Something that went wrong, in words for the person at the page. */
export class Trouble extends Error {
  constructor(title, text, { steps = [], status = null, retryAfterS = null } = {}) {
    super(text);
    Object.assign(this, { title, steps, status, retryAfterS });
  }
}
