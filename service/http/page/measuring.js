// One measurement from the camera: streamed where that works, and else recorded for an upload.
import { checkCamera, eachFrame } from "./camera.js";
import { pause, scoped, Trouble } from "./dom.js";
import { openEncoder } from "./encoders.js";
import { refusal } from "./service.js";

const RECORDING_S = 20;
const LONGEST_S = 62; // the service ends a stream at 60
const SEND_EVERY_S = 0.1;
const SILENCE_S = 10; // a proxy may accept a WebSocket and then pass nothing on

/** The line to the service. Opened early, so that it is ready with the first frame. */
export class Line {
  final = null;
  refused = null;
  onreading = () => {};
  #socket = null;
  #sent = 0;
  #heardMs = null;

  constructor(service, signal) {
    try {
      this.#socket = service.openSocket();
    } catch {
      return;
    }
    this.#socket.onmessage = ({ data }) => this.#take(JSON.parse(data));
    signal.addEventListener("abort", () => this.#socket.close());
  }

  get lost() {
    return !this.final && (!this.#socket || this.#socket.readyState > WebSocket.OPEN);
  }

  /** Sends those of all `parts` that have not gone yet. */
  send(parts) {
    this.#heardMs ??= performance.now();
    if (performance.now() - this.#heardMs > 1000 * SILENCE_S) this.#socket?.close();
    if (this.#socket?.readyState !== WebSocket.OPEN || this.#sent === parts.length) return;
    this.#socket.send(new Blob(parts.slice(this.#sent)));
    this.#sent = parts.length;
  }

  end() {
    if (this.#socket?.readyState === WebSocket.OPEN) this.#socket.send("end");
  }

  #take(message) {
    this.#heardMs = performance.now();
    // An upload may well get through where a stream did not, but not with an option that is wrong.
    if (message.code === "invalid_parameter") this.refused = refusal(message.status, message);
    else if (message.final) this.final = message;
    else if (!message.code) this.onreading(message);
  }
}

/**
 * Gives `{ result }`, or `{ recording }` if the line was lost. What is streamed is also kept for that case.
 * `tick` gets the seconds done, and those left once that is known.
 */
export function measure(video, head, line, signal, tick) {
  return scoped(signal, async (running) => {
    const parts = [];
    let failure = null;
    let firstS = null;
    const fail = (error) => (failure ??= error);
    const frameRate = video.srcObject.getVideoTracks()[0].getSettings().frameRate || 30;
    head.settle(video.videoWidth, video.videoHeight);
    const encoder = await openEncoder(head.draw(video), frameRate, (part) => parts.push(part), fail);
    const startMs = performance.now();
    const doneS = () => (performance.now() - startMs) / 1000;
    try {
      eachFrame(video, running, (picture, timeS) => encoder.add(head.draw(picture), timeS - (firstS ??= timeS))).catch(fail);
      while (!line.final && doneS() < (line.lost ? RECORDING_S : LONGEST_S)) {
        if (failure ?? line.refused) throw failure ?? line.refused;
        checkCamera(video);
        // A phone freezes the camera of a page that is out of sight.
        if (document.hidden) throw new Trouble("interrupted");
        tick(doneS(), line.lost ? RECORDING_S - doneS() : null);
        line.send(parts);
        await pause(SEND_EVERY_S, running);
      }
    } finally {
      await encoder.finish(!line.final);
    }
    line.send(parts);
    line.end();
    while (!line.final && !line.lost) {
      await pause(SEND_EVERY_S, running);
      line.send(parts);
    }
    return line.final ? { result: line.final } : { recording: new Blob(parts, { type: "application/octet-stream" }) };
  });
}
