// The interval on a scale, and the waveform.
import { byId, element } from "./dom.js";

const LONGEST_WAVE_S = 20;

/** `rate` is null for a doubtful reading, so that no one number stands out. */
export function drawScale(low, high, rate) {
  // A narrow interval is seen close up, and a doubtful one against all the usual rates.
  const [from, to] = rate === null ? [Math.min(40, low), Math.max(140, high)] : [low - 12, high + 12];
  const tickBpm = rate !== null ? 10 : to - from > 130 ? 40 : 20;
  const [first, last] = [tickBpm * Math.floor(from / tickBpm), tickBpm * Math.ceil(to / tickBpm)];
  const percent = (bpm) => `${(100 * bpm) / (last - first)}%`;
  const at = (bpm, className, text = "") => {
    const part = element("span", className, text);
    part.style.left = percent(bpm - first);
    return part;
  };
  const range = at(low, "range");
  range.style.width = percent(high - low);
  const parts = [element("span", "track"), range, at((low + high) / 2, "ends", `${low}–${high}`)];
  if (rate !== null) parts.push(at(rate, "mark"));
  for (let bpm = first; bpm <= last; bpm += tickBpm) parts.push(at(bpm, "tick", String(bpm)));
  byId("scale").replaceChildren(...parts);
  byId("scale").setAttribute("aria-label", `A range from ${low} to ${high} beats per minute`);
}

/** Draws the first part of a long waveform, where more would blur the beats. Says what was drawn. */
export function drawWave({ times_s: times, pulse, lower, upper }) {
  const beyond = times.findIndex((time) => time > times[0] + LONGEST_WAVE_S);
  const count = beyond < 0 ? times.length : beyond;
  const [startS, endS] = [times[0], times[count - 1]];
  const points = (values, run) => run.map((index) => `${times[index]},${-values[index]}`);
  const line = runs(pulse, count).map((run) => `M${points(pulse, run).join("L")}`);
  const band = runs(lower, count).map(
    (run) => `M${[...points(upper, run), ...points(lower, run).reverse()].join("L")}Z`,
  );
  const heights = [pulse, lower, upper].flatMap((values) => values.slice(0, count).map(Math.abs));
  const reach = 1.05 * Math.max(1, ...heights);
  byId("wave").setAttribute("viewBox", `${startS} ${-reach} ${endS - startS} ${2 * reach}`);
  byId("wave").replaceChildren(path("band", band), path("line", line));
  const labels = [startS, (startS + endS) / 2, endS].map((time) => element("span", "", `${Math.round(time)} s`));
  byId("wave-axis").replaceChildren(...labels);
  return { hasBand: band.length > 0, isPart: times.at(-1) - endS > 1 };
}

/** The indices between gaps. */
function runs(values, count) {
  const found = [[]];
  for (let index = 0; index < count; index++) {
    if (values[index] === null) found.push([]);
    else found.at(-1).push(index);
  }
  return found.filter((run) => run.length > 1);
}

function path(className, pieces) {
  const made = document.createElementNS(byId("wave").namespaceURI, "path");
  made.setAttribute("class", className);
  made.setAttribute("d", pieces.join(""));
  return made;
}
