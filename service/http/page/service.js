// Calls to the API.
import { pause, Trouble } from "./dom.js";

const BUSY_RETRIES = 3;
const KINDS = { 413: "too_large", 422: "unusable" };

export class Service {
  key = ""; // in memory only, so a shared computer forgets it
  options = {};
  #limits = null;

  /** By default the service is the one that this file came from, under whatever prefix a proxy gave it. */
  constructor(base = new URL("..", import.meta.url)) {
    this.base = base;
  }

  /** Also finds out whether a key is needed, before anyone has sat through a measurement. */
  async connect(signal) {
    this.#limits = (await this.#call("GET", this.#address("backends"), null, signal)).limits;
  }

  precheck(picture, signal) {
    const { model } = this.options;
    return this.#call("POST", this.#address("precheck", { locate: true, ...(model && { model }) }), picture, signal);
  }

  /** `report` gets the name of a text, and the share that has been sent while that is known. */
  async measure(video, signal, report) {
    if (!video.size) throw new Trouble("unusable", { status: 422 });
    if (video.size > this.#limits.upload_bytes) {
      throw new Trouble("too_large", { values: { megabytes: this.#limits.upload_bytes / 1e6 }, status: 413 });
    }
    const address = this.#address("measure", { ...this.options, details: true });
    const sent = (share) => (share < 1 ? report("upload.sending", share) : report("live.searching"));
    for (let attempt = 0; ; attempt++) {
      try {
        sent(0);
        return await this.#call("POST", address, video, signal, sent);
      } catch (error) {
        if (!error.retryAfterS || attempt === BUSY_RETRIES) throw error;
        report("upload.busy");
        await pause(error.retryAfterS * (1 + Math.random()), signal);
      }
    }
  }

  /** Throws where a browser or a policy forbids WebSockets. */
  openSocket() {
    const address = this.#address("live", { ...this.options, details: true });
    address.protocol = address.protocol.replace("http", "ws");
    // A browser can give a WebSocket no header but this list, which takes only some characters.
    const encoded = btoa(this.key).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    return new WebSocket(address, this.key ? ["vqa", `key.${encoded}`] : ["vqa"]);
  }

  #address(route, query = {}) {
    return Object.assign(new URL(`v1/${route}`, this.base), { search: new URLSearchParams(query) });
  }

  // XMLHttpRequest, because fetch cannot report an upload's progress.
  #call(method, address, body, signal, sent) {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const request = new XMLHttpRequest();
      const abort = () => request.abort();
      request.open(method, address.href);
      request.responseType = "json";
      if (this.key) request.setRequestHeader("X-API-Key", this.key);
      if (sent) request.upload.onprogress = (event) => sent(event.loaded / event.total);
      request.onloadend = () => {
        signal.removeEventListener("abort", abort);
        if (signal.aborted) reject(signal.reason);
        else if (request.status === 200 && request.response) resolve(request.response);
        else reject(refusal(request.status, request.response, request.getResponseHeader("Retry-After")));
      };
      signal.addEventListener("abort", abort);
      request.send(body);
    });
  }
}

export function refusal(status, problem, retryAfter) {
  if (!status) return new Trouble("offline");
  // A worker that died may have died of this video, so only a full service is retried unasked.
  if (problem?.code === "busy") return new Trouble("busy", { problem, retryAfterS: Number(retryAfter) || 5 });
  return new Trouble(KINDS[status] ?? "fault", { problem, status });
}
