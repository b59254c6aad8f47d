// The camera: opening it, still pictures for advice, and the recording.
import { pause, Trouble } from "./dom.js";

// A pulse is a change of less than one grey level, which an ordinary bit rate throws away.
const BITS_PER_S = 12e6;
// A small picture leaves more of those bits for each pixel, and a slow phone drops fewer frames.
const WANTED = { facingMode: "user", width: { ideal: 640 }, height: { ideal: 480 }, frameRate: { ideal: 30 } };
const FORMATS = ["video/webm;codecs=vp8", "video/mp4;codecs=avc1", "video/webm", "video/mp4"];

export async function openCamera(video, signal) {
  if (!window.isSecureContext) {
    const text = "Browsers allow the camera only on pages whose address starts with https.";
    throw new Trouble("The camera needs a secure page", `${text} Ask for that address, or choose a video.`);
  }
  if (!navigator.mediaDevices?.getUserMedia || !window.MediaRecorder) {
    throw new Trouble("This browser cannot record", "Use a recent browser, or choose a video.");
  }
  const stream = await navigator.mediaDevices.getUserMedia({ video: WANTED, audio: false }).catch((error) => {
    throw explained(error);
  });
  const close = () => {
    for (const track of stream.getTracks()) track.stop();
    if (video.srcObject === stream) video.srcObject = null;
  };
  if (signal.aborted) close();
  signal.throwIfAborted();
  signal.addEventListener("abort", close);
  video.srcObject = stream;
  await video.play();
  return stream;
}

function explained(error) {
  if (["NotAllowedError", "SecurityError"].includes(error.name)) {
    return new Trouble("The camera is blocked", "Your browser did not let this page use the camera.", {
      steps: [
        "Select the camera or settings icon beside the page's address.",
        "Set Camera to Allow, then try again.",
        "If it stays blocked, allow the camera for this browser in your device's privacy settings.",
      ],
    });
  }
  if (["NotFoundError", "OverconstrainedError"].includes(error.name)) {
    return new Trouble("No camera was found", "Connect one and try again, or choose a video from your phone.");
  }
  return new Trouble("The camera cannot start", "Another app may be using it. Close any video call, then try again.");
}

export function checkCamera(stream) {
  if (!stream.active) throw new Trouble("The camera stopped", "Check that it is connected, then try again.");
}

export function stillPicture(video) {
  const canvas = Object.assign(document.createElement("canvas"), {
    width: video.videoWidth,
    height: video.videoHeight,
  });
  canvas.getContext("2d").drawImage(video, 0, 0);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/jpeg", 0.95));
}

/** `tick` gets the seconds recorded so far. */
export async function record(stream, durationS, signal, tick) {
  checkCamera(stream);
  const mimeType = FORMATS.find((format) => MediaRecorder.isTypeSupported(format));
  const recorder = new MediaRecorder(stream, { mimeType, videoBitsPerSecond: BITS_PER_S });
  const parts = [];
  recorder.ondataavailable = (event) => parts.push(event.data);
  const stopped = new Promise((resolve) => (recorder.onstop = resolve));
  recorder.start();
  const startMs = performance.now();
  try {
    for (let doneS = 0; doneS < durationS; doneS = (performance.now() - startMs) / 1000) {
      tick(doneS);
      await pause(0.2, signal);
      checkCamera(stream);
      // A phone freezes the camera of a page that is out of sight.
      if (document.hidden || recorder.state === "inactive") {
        throw new Trouble("The recording was interrupted", "Keep this page in view until it is finished.");
      }
    }
  } finally {
    if (recorder.state !== "inactive") recorder.stop();
  }
  await stopped;
  return new Blob(parts, { type: "application/octet-stream" });
}
