// From canvases to the bytes of a video that can be read as it comes.
// Each encoder has `add`, and `finish`, which is told whether the frames that still wait are wanted.

const BITS_PER_S = 800e3;
// In the order in which they keep a pulse. A browser's H.264 will not spend its bits on changes so small.
const CODECS = { VP90: "vp09.00.10.08", VP80: "vp8" };
const RECORDER_FORMATS = ["video/webm;codecs=vp8", "video/mp4;codecs=avc1", "video/webm", "video/mp4"];
const MOST_WAITING = 20; // frames; a slower encoder gets fewer of them, since each that waits delays the result
const SLICE_MS = 200;

/** `write` gets each Uint8Array or Blob in order, and `fail` an error of the encoder. */
export async function openEncoder(canvas, framerate, write, fail) {
  const { width, height } = canvas;
  // Hardware encoders smooth away changes as small as a pulse.
  for (const hardwareAcceleration of ["prefer-software", "no-preference"]) {
    for (const [tag, codec] of window.VideoEncoder ? Object.entries(CODECS) : []) {
      const config = { codec, width, height, hardwareAcceleration, bitrate: BITS_PER_S, framerate };
      Object.assign(config, { bitrateMode: "constant", latencyMode: "realtime" });
      const answer = await VideoEncoder.isConfigSupported(config).catch(() => ({}));
      if (answer.supported) return ivfEncoder(tag, config, write, fail);
    }
  }
  return recorder(canvas, write, fail);
}

/** IVF is the simplest container with a time for each frame: 32 bytes at the start, and 12 before each frame. */
function ivfEncoder(tag, config, write, fail) {
  const header = new Uint8Array(32);
  const fields = new DataView(header.buffer);
  header.set(new TextEncoder().encode(`DKIF\0\0\x20\0${tag}`));
  fields.setUint16(12, config.width, true);
  fields.setUint16(14, config.height, true);
  fields.setUint32(16, 1e6, true); // times are in microseconds
  fields.setUint32(20, 1, true);
  write(header);
  const output = (chunk) => {
    const bytes = new Uint8Array(12 + chunk.byteLength);
    new DataView(bytes.buffer).setUint32(0, chunk.byteLength, true);
    new DataView(bytes.buffer).setBigUint64(4, BigInt(chunk.timestamp), true);
    chunk.copyTo(bytes.subarray(12));
    write(bytes);
  };
  const encoder = new VideoEncoder({ output, error: fail });
  encoder.configure(config);
  let lastUs = -1;
  return {
    add(canvas, timeS) {
      const timestamp = Math.round(1e6 * timeS);
      if (encoder.state !== "configured" || encoder.encodeQueueSize > MOST_WAITING || timestamp <= lastUs) return;
      const frame = new VideoFrame(canvas, { timestamp, alpha: "discard" });
      // One key frame only: each is a jump in colour, and regular ones are a rhythm.
      encoder.encode(frame, { keyFrame: lastUs < 0 });
      frame.close();
      lastUs = timestamp;
    },
    async finish(wanted) {
      if (encoder.state !== "configured") return;
      if (wanted) await encoder.flush();
      encoder.close();
    },
  };
}

/** The recorder times each frame by when the canvas was drawn. */
function recorder(canvas, write, fail) {
  const mimeType = RECORDER_FORMATS.find((format) => MediaRecorder.isTypeSupported(format));
  const stream = canvas.captureStream();
  const made = new MediaRecorder(stream, { mimeType, videoBitsPerSecond: BITS_PER_S });
  const stopped = new Promise((resolve) => (made.onstop = resolve));
  made.ondataavailable = ({ data }) => data.size && write(data);
  made.onerror = ({ error }) => fail(error);
  made.start(SLICE_MS);
  return {
    add() {},
    async finish() {
      if (made.state !== "inactive") made.stop();
      await stopped;
      for (const track of stream.getTracks()) track.stop();
    },
  };
}
