// The square around the head, which is all that leaves the browser once the face has been found.

// Shrinking averages the grain away, so that the codec's bits go to the skin's colour.
const SIDE_PX = 224;
// In heights of the face. The rest is room to sway, and background that shows the light's own changes.
const SPAN = 1.7;
const SEARCH_PX = 480;

export class Head {
  #box = null; // left, top, width and height, as shares of the frame
  #canvas = document.createElement("canvas");

  get found() {
    return this.#box !== null;
  }

  copy() {
    const other = new Head();
    other.#box = this.#box;
    return other;
  }

  /** `face` is the service's `face_box`, or null, in a picture that `drawnBy` drew. */
  place(face, width, height, drawnBy = this) {
    const [left, top, across, down] = drawnBy.#box ?? [0, 0, 1, 1];
    this.#box = null;
    if (!face) return;
    const x = width * (left + (across * (face[0] + face[2])) / 2);
    const y = height * (top + (down * (face[1] + face[3])) / 2);
    const side = Math.min(SPAN * height * down * (face[3] - face[1]), width, height);
    const within = (middle, length) => Math.min(Math.max(middle - side / 2, 0), length - side) / length;
    this.#box = [within(x, width), within(y, height), side / width, side / height];
  }

  /** Without a face, the middle of the frame stands in: that is where the outline is. */
  settle(width, height) {
    if (!this.found) this.place([0, 0, 1, 1], width, height);
  }

  /** The head, or the whole frame while the head has not been found. Never enlarged. */
  draw(picture) {
    const width = picture.videoWidth ?? picture.displayWidth;
    const height = picture.videoHeight ?? picture.displayHeight;
    const [left, top, across, down] = (this.#box ?? [0, 0, 1, 1]).map((share, index) =>
      Math.round(share * (index % 2 ? height : width)),
    );
    const scale = Math.min(1, (this.found ? SIDE_PX : SEARCH_PX) / Math.max(across, down));
    // Codecs work in blocks of 16.
    const [wide, high] = [across, down].map((side) => Math.max(16, 16 * Math.floor((scale * side) / 16 + 0.01)));
    const canvas = this.#canvas;
    if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });
    const context = canvas.getContext("2d", { alpha: false });
    context.imageSmoothingQuality = "high";
    context.drawImage(picture, left, top, across, down, 0, 0, wide, high);
    return canvas;
  }
}
