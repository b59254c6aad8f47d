// A measurement in words. Only one that deserves trust gets a large number.
import { drawScale, drawWave } from "./charts.js";
import { byId, element, say, showView } from "./dom.js";

// With these the interval may not hold, however narrow. The API's own words for them are for developers.
const CAVEATS = {
  unlike_calibration: "This recording is unlike those that the range was calibrated on, so the range may not hold.",
  generic_calibration: "The range was calibrated for other methods than the one in use, so it may not hold.",
};
// Other factors go by their own names.
const FACTORS = {
  duration: "Length",
  illumination: "Light",
  motion: "Movement",
  noise: "Grain",
  occlusion: "Skin in view",
  resolution: "Face size",
};
const SMALLEST_SHARE = 0.02;
const GOOD_SCORE = 80;

export function showResult(result) {
  const caveat = result.issues.some((issue) => issue.code in CAVEATS);
  const look = !result.interval_bpm ? "none" : result.status === "ok" && !caveat ? "sure" : "doubtful";
  byId("result").dataset.look = look;
  showReading(result, look);
  showIssues(result.issues, look);
  showWave(result.waveform, look);
  showQuality(result.quality);
  showView("result");
}

function showReading(result, look) {
  byId("scale").hidden = byId("calibration").hidden = look === "none";
  if (look === "none") {
    say("badge", "No reading");
    say("headline", "We could not measure your heart rate");
    say("meaning", "This video did not show a clear pulse. The usual causes are light, movement or the camera.");
    return;
  }
  // Rounded outward, so that the range shown is never narrower than the calibrated one.
  const [low, high] = [Math.floor(result.interval_bpm[0]), Math.ceil(result.interval_bpm[1])];
  if (look === "sure") {
    const rate = element("strong", "", String(Math.round(result.heart_rate_bpm)));
    say("badge", "✓ Clear reading");
    byId("headline").replaceChildren(rate, " ", element("small", "", "beats per minute"));
    say("meaning", `Your heart rate was likely between ${low} and ${high}.`);
  } else {
    const reason = result.status === "ok" ? "The range may not hold for this video." : "That range is too wide to use.";
    say("badge", "Uncertain: do not rely on this");
    say("headline", `Perhaps between ${low} and ${high} beats per minute`);
    say("meaning", `${reason} Please record again, or take your pulse another way.`);
  }
  drawScale(low, high, look === "sure" ? result.heart_rate_bpm : null);
  say("calibration", calibrationText(result));
}

function calibrationText({ calibration, confidence_level: level }) {
  const promise = `The range is made to hold the true rate ${Number((100 * level).toFixed(1))} times in 100.`;
  return calibration.source === "simulated"
    ? `${promise} It was calibrated on ${calibration.simulated_subjects} simulated people, not on real ones, ` +
        "so it may miss more often for you."
    : `${promise} It was calibrated on recordings of ${calibration.subjects} real people, ` +
        "and may miss more often for other people, cameras or light.";
}

function showIssues(issues, look) {
  const rows = issues.map(({ code, message, spans_s: spans }) => {
    const row = element("li", "", CAVEATS[code] ?? message);
    const times = spans.slice(0, 3).map(([start, end]) => `${Math.round(start)}–${Math.round(end)} s`);
    if (times.length) row.append(element("small", "", `At ${times.join(", ")}${spans.length > 3 ? " and later" : ""}`));
    return row;
  });
  const clean = look === "sure" && !rows.length;
  const general = "Face a window or a lamp, move closer, and keep still for the whole recording.";
  if (clean) rows.push(element("li", "", "No problem was found with the light, your position or the picture."));
  else if (look !== "sure" && issues.every((issue) => issue.code in CAVEATS)) rows.push(element("li", "", general));
  say("issues-title", clean ? "Nothing to change" : look === "sure" ? "For a better recording" : "Before you try again");
  byId("issues").replaceChildren(...rows);
}

function showWave(waveform, look) {
  // Filtered noise looks like a pulse, so none is drawn without a reading.
  byId("wave-card").hidden = !waveform || look === "none";
  if (byId("wave-card").hidden) return;
  const { hasBand, isPart } = drawWave(waveform);
  const notes = [
    look === "sure" ? "From the colour of your skin. It is not an ECG." : "Much of this may be noise, not your pulse.",
    hasBand && "The shading shows how uncertain the line is.",
    isPart && "Only the first part is shown.",
  ];
  say("wave-title", look === "sure" ? "Your pulse" : "The signal that was found");
  say("wave-note", notes.filter(Boolean).join(" "));
}

function showQuality(quality) {
  const factors = Object.entries(quality?.factors ?? {}).filter(([, share]) => share >= SMALLEST_SHARE);
  byId("quality-card").hidden = !factors.length;
  if (!factors.length) return;
  say("score", `${quality.score} of 100`);
  // The shares add up to the whole however good the video is.
  say("factors-note", quality.score >= GOOD_SCORE ? "Good. The little that was lost came from:" : "What held it back:");
  const rows = factors.map(([name, share]) => {
    const fill = element("span");
    fill.style.width = `${100 * share}%`;
    const label = element("span", "", FACTORS[name] ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " "));
    return element("li", "", label, element("span", "bar", fill), element("span", "", `${Math.round(100 * share)}%`));
  });
  byId("factors").replaceChildren(...rows);
}
