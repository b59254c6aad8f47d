// The way through the page: start, preview, countdown, recording, result.
import { advise, showAdvice } from "./advice.js";
import { openCamera, record } from "./camera.js";
import { byId, element, pause, say, showView, Trouble } from "./dom.js";
import { showResult } from "./result.js";
import { connect, measure, useKey } from "./service.js";

const COUNTDOWN_S = 3;
const RECORDING_S = 20;
let current = new AbortController();
let retry = goHome;
let startRecording = () => {};

/** One task runs at a time. Ending it frees the camera and drops its requests. */
async function begin(task) {
  current.abort();
  const own = (current = new AbortController());
  try {
    await task(own.signal);
  } catch (error) {
    if (own.signal.aborted) return;
    own.abort();
    showTrouble(error, task);
  }
}

function goHome() {
  showView("start");
}

async function useCamera(signal) {
  showPhase("preview", "Fit your face in the outline");
  showAdvice("Allow the camera when your browser asks.");
  byId("record").disabled = true;
  await connect(signal);
  const stream = await openCamera(byId("preview"), signal);
  showAdvice("Checking the light and your position…");
  await preview(stream, signal);

  showPhase("countdown", "Get ready");
  showAdvice("Look at the camera, and get comfortable.");
  for (let left = COUNTDOWN_S; left > 0; left--) {
    say("count", String(left));
    await pause(1, signal);
  }
  showPhase("recording", "Recording");
  showAdvice("Keep still and look at the camera. Breathe as usual, and do not talk.");
  const video = await record(stream, RECORDING_S, signal, (doneS) => {
    say("count", `${Math.ceil(RECORDING_S - doneS)} s left`);
    byId("ring").style.strokeDashoffset = 1 - doneS / RECORDING_S;
  });
  send(video);
}

/** Gives advice until the recording is asked for. */
async function preview(stream, signal) {
  const advice = new AbortController();
  signal.addEventListener("abort", () => advice.abort());
  byId("record").disabled = false;
  const asked = new Promise((resolve) => (startRecording = resolve));
  await Promise.race([asked, advise(byId("preview"), stream, advice.signal)]).finally(() => advice.abort());
}

function showPhase(phase, title) {
  byId("camera").dataset.phase = phase;
  byId("record").hidden = byId("checks").hidden = phase !== "preview";
  say("camera-title", title);
  say("count", "");
  if (phase !== "recording") showView("camera"); // focus may be on Cancel by then, and stays there
}

function send(video) {
  begin(async (signal) => {
    const report = (text, share) => {
      say("working-text", text);
      if (share === undefined) byId("progress").removeAttribute("value");
      else byId("progress").value = share;
    };
    report("Connecting…");
    showView("working");
    await connect(signal);
    showResult(await measure(video, signal, report));
  });
}

function showTrouble(error, task) {
  retry = task;
  if (error.status === 401) {
    say("locked-text", byId("key").value ? "That key was not accepted." : "This service needs the key that you were given.");
    byId("key").value = "";
    showView("locked");
    byId("key").focus();
    return;
  }
  if (!(error instanceof Trouble)) {
    console.error(error);
    error = new Trouble("Something went wrong", "Try again, or reload the page.");
  }
  // Sending the same video again would only be refused again.
  const refused = [400, 413, 422, 504].includes(error.status);
  if (refused) retry = useCamera;
  say("retry", refused ? "Use my camera" : "Try again");
  say("trouble-title", error.title);
  say("trouble-text", error.message);
  byId("trouble-steps").replaceChildren(...error.steps.map((step) => element("li", "", step)));
  showView("trouble");
}

const ACTIONS = {
  camera: () => begin(useCamera),
  file: () => byId("file").click(),
  home: () => begin(goHome),
  record: () => startRecording(),
  retry: () => begin(retry),
};
for (const button of document.querySelectorAll("[data-action]")) {
  button.onclick = (event) => {
    // The second half of a double click would land on the Cancel that takes Start's place.
    if (event.detail < 2) ACTIONS[button.dataset.action]();
  };
}

byId("file").onchange = ({ target }) => {
  if (target.files.length) send(target.files[0]);
  target.value = ""; // so that the same file can be chosen again
};
byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  useKey(byId("key").value);
  begin(retry);
};
document.ondragover = (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
};
document.ondragleave = () => document.body.classList.remove("dragging");
document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  if (event.dataTransfer.files.length) send(event.dataTransfer.files[0]);
};
document.onkeydown = (event) => {
  if (event.key === "Escape" && !(byId("camera").hidden && byId("working").hidden)) begin(goHome);
};
