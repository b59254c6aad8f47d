// The way through: start, preview, countdown, measurement, result. The page and the element both run it.
import { advise, checkPicture, showAdvice, showLiveAdvice } from "./advice.js";
import { openCamera } from "./camera.js";
import { element, pause, scoped, Trouble } from "./dom.js";
import { Head } from "./head.js";
import { Line, measure } from "./measuring.js";
import { showProgress, showResult } from "./result.js";

const COUNTDOWN_S = 3;
const LOCATING_S = 1; // the last of the countdown
const TOLERANCE_BPM = 5;

export class Flow {
  #view;
  #service;
  #host;
  #current = new AbortController();
  #retry = () => {};
  #startMeasuring = () => {};

  /** `host` takes dropped files and Escape, and sends out the events `result` and `trouble`. */
  constructor(view, service, host) {
    [this.#view, this.#service, this.#host] = [view, service, host];
    this.#listen();
  }

  /** Frees the camera and goes back to the start, without taking the focus. */
  reset() {
    this.#current.abort();
    this.#view.show("start", { focus: false });
  }

  /** One task runs at a time. Ending it frees the camera and drops its requests. */
  async #begin(task) {
    this.#current.abort();
    const own = (this.#current = new AbortController());
    try {
      await task.call(this, own.signal);
    } catch (error) {
      if (!own.signal.aborted) this.#showTrouble(error, task);
    } finally {
      own.abort();
    }
  }

  #goHome() {
    this.#view.show("start");
  }

  async #useCamera(signal) {
    const [view, service, video, head] = [this.#view, this.#service, this.#view.byId("preview"), new Head()];
    this.#showPhase("preview");
    showAdvice(view, view.text("preview.allow"));
    view.byId("record").disabled = true;
    await service.connect(signal);
    await openCamera(video, signal);
    showAdvice(view, view.text("preview.checking"));
    view.byId("record").disabled = false;
    const asked = new Promise((resolve) => (this.#startMeasuring = resolve));
    await scoped(signal, (previewing) => Promise.race([asked, advise(view, head, service, previewing)]));

    this.#showPhase("countdown");
    showAdvice(view, view.text("countdown.text"));
    const line = new Line(service, signal);
    await scoped(signal, async (counting) => {
      for (let left = COUNTDOWN_S; left > 0; left--) {
        view.say("count", String(left));
        // A person sits back after pressing the button. Without an answer in time, the square stays.
        if (left <= LOCATING_S || !head.found) checkPicture(video, head, service, counting).catch(() => {});
        await pause(1, counting);
      }
    });

    const { result, recording } = await this.#measure(video, head, line, signal);
    if (result) this.#finish(result, true);
    else this.#send(recording, true);
  }

  #measure(video, head, line, signal) {
    const view = this.#view;
    const fillRing = (share) => (view.byId("ring").style.strokeDashoffset = 1 - share);
    let checkedS = 0;
    this.#showPhase("live");
    fillRing(0);
    showLiveAdvice(view, []);
    showProgress(view, null);
    line.onreading = (reading) => {
      const [low, high] = reading.interval_bpm ?? [0, Infinity];
      fillRing(Math.min(0.9, (2 * TOLERANCE_BPM) / (high - low)));
      showLiveAdvice(view, reading.issues);
      showProgress(view, reading);
    };
    return measure(video, head, line, signal, (doneS, leftS) => {
      view.byId("live-scale").hidden = leftS !== null;
      if (leftS === null) return view.say("count", view.text("live.seconds", { seconds: Math.floor(doneS) }));
      view.say("count", view.text("live.seconds_left", { seconds: Math.ceil(leftS) }));
      view.say("live-text", view.text("live.recording"));
      view.byId("live-wave").replaceChildren();
      fillRing(doneS / (doneS + leftS));
      if (doneS < checkedS + 2) return;
      checkedS = doneS;
      const advised = ({ issues }) => showLiveAdvice(view, issues);
      checkPicture(video, head.copy(), this.#service, signal).then(advised, () => {});
    });
  }

  #showPhase(phase) {
    const view = this.#view;
    view.byId("camera").dataset.phase = phase;
    view.byId("record").hidden = view.byId("checks").hidden = phase !== "preview";
    view.byId("live").hidden = phase !== "live";
    view.say("camera-title", view.text(`${phase}.title`));
    view.say("count", "");
    if (phase !== "live") view.show("camera"); // focus may be on Cancel by then, and stays there
  }

  #send(video, fromCamera = false) {
    const view = this.#view;
    const report = (name, share) => {
      view.say("working-text", view.text(name));
      if (share === undefined) view.byId("progress").removeAttribute("value");
      else view.byId("progress").value = share;
    };
    this.#begin(async (signal) => {
      report("upload.connecting");
      view.show("working");
      await this.#service.connect(signal);
      this.#finish(await this.#service.measure(video, signal, report), fromCamera);
    });
  }

  #finish(result, fromCamera) {
    // The person can do nothing about the model, or about this page's own compression and length.
    const isTold = (name) => !["fixed_duration", ...(fromCamera ? ["compression", "duration"] : [])].includes(name);
    const issues = result.issues.filter((issue) => isTold(issue.code));
    const factors = Object.fromEntries(Object.entries(result.quality?.factors ?? {}).filter(([name]) => isTold(name)));
    showResult(this.#view, { ...result, issues, quality: result.quality && { ...result.quality, factors } });
    this.#tell("result", result);
  }

  #tell(name, detail) {
    this.#host.dispatchEvent(new CustomEvent(name, { detail, bubbles: true, composed: true }));
  }

  #showTrouble(error, task) {
    const view = this.#view;
    if (!(error instanceof Trouble)) {
      console.error(error);
      error = new Trouble("fault");
    }
    const { kind, problem, status, values } = error;
    const text = view.text(`problem.${problem?.code}`) ?? problem?.detail ?? view.text(`${kind}.text`, values);
    // Sending the same video again would only be refused again.
    const refused = [400, 413, 422, 504].includes(status);
    this.#retry = refused ? this.#useCamera : task;
    if (status === 401) {
      view.say("locked-text", view.text(this.#service.key ? "key.wrong" : "key.needed"));
      view.byId("key").value = "";
      view.show("locked");
      view.byId("key").focus();
    } else {
      const steps = view.text(`${kind}.steps`)?.split("\n") ?? [];
      view.say("retry", view.text(refused ? "button.camera" : "button.retry"));
      view.say("trouble-title", view.text(`${kind}.title`));
      view.say("trouble-text", text);
      view.byId("trouble-steps").replaceChildren(...steps.map((step) => element("li", "", step)));
      view.show("trouble");
    }
    this.#tell("trouble", { code: problem?.code ?? kind, message: text });
  }

  #listen() {
    const [view, host] = [this.#view, this.#host];
    const actions = {
      camera: () => this.#begin(this.#useCamera),
      file: () => view.byId("file").click(),
      home: () => this.#begin(this.#goHome),
      record: () => this.#startMeasuring(),
      retry: () => this.#begin(this.#retry),
    };
    for (const button of view.root.querySelectorAll("[data-action]")) {
      button.onclick = (event) => {
        // The second half of a double click would land on the Cancel that takes Start's place.
        if (event.detail < 2) actions[button.dataset.action]();
      };
    }
    view.byId("file").onchange = ({ target }) => {
      if (target.files.length) this.#send(target.files[0]);
      target.value = ""; // so that the same file can be chosen again
    };
    view.byId("key-form").onsubmit = (event) => {
      event.preventDefault();
      this.#service.key = view.byId("key").value.trim();
      actions.retry();
    };
    const dragging = (over) => view.root.querySelector(".flow").classList.toggle("dragging", over);
    host.addEventListener("dragover", (event) => {
      event.preventDefault();
      dragging(true);
    });
    host.addEventListener("dragleave", () => dragging(false));
    host.addEventListener("drop", (event) => {
      event.preventDefault();
      dragging(false);
      if (event.dataTransfer.files.length) this.#send(event.dataTransfer.files[0]);
    });
    host.addEventListener("keydown", (event) => {
      if (event.key === "Escape" && !(view.byId("camera").hidden && view.byId("working").hidden)) actions.home();
    });
  }
}
