// Advice beside the camera's picture: from still pictures before a measurement, and from its readings during it.
import { checkCamera } from "./camera.js";
import { element, pause } from "./dom.js";

const EVERY_S = 1;
const MOST_BYTES_PER_S = 60e3;
const FACE = ["no_face", "several_faces", "small_face", "head_turned", "occlusion"];
const LIGHT = ["low_light", "backlit", "overexposed", "uneven_light", "unsteady_light", "unnatural_colour"];
const CHECKS = {
  face: (code) => FACE.includes(code),
  light: (code) => LIGHT.includes(code),
  picture: (code) => !FACE.includes(code) && !LIGHT.includes(code),
};
// The compression is this page's own, and the others are not for the person to mend.
const NOT_ADVICE = ["compression", "too_short", "no_pulse", "fixed_duration", "bad_timestamps"];

export const adviceAmong = (issues) => issues.filter((issue) => !NOT_ADVICE.includes(issue.code));

/** Checks one picture of the head, and moves the head's square to where the face now is. */
export async function checkPicture(video, head, service, signal) {
  const drawnBy = head.copy(); // another answer may move the square meanwhile
  const picture = await new Promise((resolve) => drawnBy.draw(video).toBlob(resolve, "image/jpeg", 0.95));
  const check = await service.precheck(picture, signal);
  signal.throwIfAborted();
  head.place(check.face_box, video.videoWidth, video.videoHeight, drawnBy);
  return { ...check, waitS: picture.size / MOST_BYTES_PER_S };
}

/** Runs until `signal` is aborted. */
export async function advise(view, head, service, signal) {
  const video = view.byId("preview");
  for (;;) {
    checkCamera(video);
    let waitS = EVERY_S;
    try {
      if (!document.hidden && video.videoWidth) {
        const wasFound = head.found;
        const check = await checkPicture(video, head, service, signal);
        // The picture that found the face was of the whole room. The next shows what will be measured.
        const searched = head.found && !wasFound;
        if (!searched) showCheck(view, check);
        waitS = Math.max(check.waitS, searched ? 0 : EVERY_S);
      }
    } catch (error) {
      if (signal.aborted || [401, 422].includes(error.status)) throw error;
      showAdvice(view, view.text("preview.no_advice"));
      waitS = error.retryAfterS ?? 3;
    }
    await pause(waitS, signal);
  }
}

function showCheck(view, { verdict, issues }) {
  const found = adviceAmong(issues);
  const codes = found.map((issue) => issue.code);
  if (found.length) showAdvice(view, view.issueText(found[0]), verdict, codes);
  else showAdvice(view, view.text("preview.good"), "pass", codes);
}

export function showLiveAdvice(view, issues) {
  const [first] = adviceAmong(issues);
  showAdvice(view, first ? view.issueText(first) : view.text("live.still"), first ? "warn" : "pass");
}

export function showAdvice(view, text, verdict = "", codes = null) {
  view.byId("camera").dataset.verdict = verdict;
  view.say("advice", text);
  view.say("record", view.text(verdict === "fail" ? "button.anyway" : "button.start"));
  view.byId("record").classList.toggle("primary", verdict !== "fail");
  const rows = Object.entries(CHECKS).map(([name, concerns]) => {
    const state = codes?.some(concerns) ? "poor" : codes && !codes.includes("no_face") ? "good" : "unknown";
    return element("li", "", view.text(`check.${name}`), element("span", state, view.text(`check.${state}`)));
  });
  view.byId("checks").replaceChildren(...rows);
}
