// Calls to the API. Addresses are relative, so the page also works under a proxy's prefix.
import { pause, Trouble } from "./dom.js";

const BUSY_RETRIES = 3;
const TITLES = {
  413: "That video is too large",
  422: "That video cannot be used",
  503: "The service is busy",
};
let key = ""; // in memory only, so a shared computer forgets it
let limits = null;

export function useKey(text) {
  key = text.trim();
}

/** Also finds out whether a key is needed, before anyone has sat through a recording. */
export async function connect(signal) {
  limits ??= (await call("GET", "v1/backends", null, signal)).limits;
}

export const precheck = (picture, signal) => call("POST", "v1/precheck", picture, signal);

/** `report` gets words, and the share that has been sent while that is known. */
export async function measure(video, signal, report) {
  if (!video.size) throw new Trouble(TITLES[422], "The file is empty.", { status: 422 });
  if (video.size > limits.upload_bytes) {
    const text = `The limit is ${limits.upload_bytes / 1e6} MB. About 20 seconds of video is enough.`;
    throw new Trouble(TITLES[413], text, { status: 413 });
  }
  const sent = (share) => (share < 1 ? report("Sending the video…", share) : report("Looking for your pulse…"));
  for (let attempt = 0; ; attempt++) {
    try {
      sent(0);
      return await call("POST", "v1/measure?details=true", video, signal, sent);
    } catch (error) {
      if (!error.retryAfterS || attempt === BUSY_RETRIES) throw error;
      report("The service is busy. Trying again in a moment…");
      await pause(error.retryAfterS * (1 + Math.random()), signal);
    }
  }
}

// XMLHttpRequest, because fetch cannot report an upload's progress.
function call(method, address, body, signal, sent) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    const abort = () => request.abort();
    request.open(method, address);
    request.responseType = "json";
    if (key) request.setRequestHeader("X-API-Key", key);
    if (sent) request.upload.onprogress = (event) => sent(event.loaded / event.total);
    request.onloadend = () => {
      signal.removeEventListener("abort", abort);
      if (signal.aborted) reject(signal.reason);
      else if (request.status === 200 && request.response) resolve(request.response);
      else reject(refusal(request));
    };
    signal.addEventListener("abort", abort);
    request.send(body);
  });
}

function refusal(request) {
  const { status, response } = request;
  if (!status) return new Trouble("The service cannot be reached", "Check your connection, then try again.");
  // A worker that died may have died of this video, so only a full service is retried unasked.
  const isBusy = response?.code === "busy";
  const title = status === 503 && !isBusy ? null : TITLES[status];
  return new Trouble(title ?? "Something went wrong", response?.detail ?? `The service answered ${status}.`, {
    status,
    retryAfterS: isBusy ? Number(request.getResponseHeader("Retry-After")) || 5 : null,
  });
}
