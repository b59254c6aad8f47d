// The camera: opening it, and its frames with the times at which they were taken.
import { Trouble } from "./dom.js";

// The head is shrunk before it is sent, so more pixels would only make a slow phone drop frames.
const WANTED = { facingMode: "user", width: { ideal: 640 }, height: { ideal: 480 }, frameRate: { ideal: 30 } };
const KINDS = {
  NotAllowedError: "blocked",
  SecurityError: "blocked",
  NotFoundError: "no_camera",
  OverconstrainedError: "no_camera",
};

export async function openCamera(video, signal) {
  if (!window.isSecureContext) throw new Trouble("insecure");
  if (!navigator.mediaDevices?.getUserMedia || !(window.VideoEncoder || window.MediaRecorder)) {
    throw new Trouble("old_browser");
  }
  const stream = await navigator.mediaDevices.getUserMedia({ video: WANTED, audio: false }).catch((error) => {
    throw new Trouble(KINDS[error.name] ?? "camera_in_use");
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
}

export function checkCamera(video) {
  if (!video.srcObject?.active) throw new Trouble("camera_stopped");
}

/** Calls `take(picture, timeS)` for each frame until `signal` is aborted. The picture is good only for the call. */
export async function eachFrame(video, signal, take) {
  if (window.MediaStreamTrackProcessor) {
    const [track] = video.srcObject.getVideoTracks();
    const reader = new MediaStreamTrackProcessor({ track, maxBufferSize: 8 }).readable.getReader();
    signal.addEventListener("abort", () => reader.cancel());
    for (let frame; (frame = (await reader.read()).value); ) {
      try {
        if (!signal.aborted) take(frame, frame.timestamp / 1e6);
      } finally {
        frame.close();
      }
    }
    return;
  }
  // One clock throughout: the camera's where the browser tells it, and else that of the frame's arrival.
  for (let clock; !signal.aborted; ) {
    const about = await new Promise((resolve) => {
      if (video.requestVideoFrameCallback) video.requestVideoFrameCallback((_, metadata) => resolve(metadata));
      else setTimeout(() => resolve({ presentationTime: performance.now() }), 1000 / WANTED.frameRate.ideal);
    });
    clock ??= about.captureTime ? "captureTime" : "presentationTime";
    if (!signal.aborted) take(video, about[clock] / 1000);
  }
}
