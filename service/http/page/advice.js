// Live advice beside the preview, from the pre-check of still pictures.
import { checkCamera, stillPicture } from "./camera.js";
import { byId, element, pause, say } from "./dom.js";
import { precheck } from "./service.js";

const EVERY_S = 1;
const FACE = ["no_face", "several_faces", "small_face", "head_turned", "occlusion"];
const LIGHT = ["low_light", "backlit", "overexposed", "uneven_light", "unsteady_light", "unnatural_colour"];
const CHECKS = {
  Face: (code) => FACE.includes(code),
  Light: (code) => LIGHT.includes(code),
  Picture: (code) => !FACE.includes(code) && !LIGHT.includes(code),
};

/** Runs until `signal` is aborted. */
export async function advise(video, stream, signal) {
  for (;;) {
    checkCamera(stream);
    let waitS = EVERY_S;
    try {
      const picture = !document.hidden && (await stillPicture(video));
      if (picture) showCheck(await precheck(picture, signal));
    } catch (error) {
      if (signal.aborted || error.status === 401) throw error;
      showAdvice("Advice is not available just now. You can still record.");
      waitS = error.retryAfterS ?? 3;
    }
    await pause(waitS, signal);
  }
}

function showCheck({ verdict, issues }) {
  // The still picture's compression is this page's own, and says nothing of the recording.
  const found = issues.filter((issue) => issue.code !== "compression");
  const codes = found.map((issue) => issue.code);
  if (found.length) showAdvice(found[0].message, verdict, codes);
  else showAdvice("That looks good. Start when you are ready.", "pass", codes);
}

export function showAdvice(text, verdict = "", codes = null) {
  byId("camera").dataset.verdict = verdict;
  say("advice", text);
  say("record", verdict === "fail" ? "Record anyway" : "Start recording");
  byId("record").classList.toggle("primary", verdict !== "fail");
  const rows = Object.entries(CHECKS).map(([name, concerns]) => {
    let state = element("span", "", "Not checked");
    if (codes?.some(concerns)) state = element("span", "poor", "Adjust");
    else if (codes && !codes.includes("no_face")) state = element("span", "good", "✓ Good");
    return element("li", "", name, state);
  });
  byId("checks").replaceChildren(...rows);
}
