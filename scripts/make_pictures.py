"""Make the README's pictures from the demo's public-domain portrait. It needs the `test` extra and Chromium.

python -m scripts.make_pictures
"""

import io
import tempfile
from pathlib import Path

from PIL import Image

import vqa
from tests.test_service.test_http.browsing import CHROMIUM, chromium, write_camera_file
from tests.test_service.test_http.running import running
from vqa.simulation.demo import demo_clip
from vqa.video import open_video

PICTURES = Path(__file__).resolve().parents[1] / "docs" / "pictures"
_GAP_PX = 16


def draw_result(video: Path) -> None:
    vqa.measure(video).plot().savefig(drawn := io.BytesIO(), format="png", dpi=90)
    Image.open(drawn).convert("RGB").quantize(128).save(PICTURES / "result.png", optimize=True)


def photograph_page(video: Path, camera: Path, scratch: Path) -> None:
    """The start, the camera's preview and the result, side by side, each as a phone shows it."""
    with running(scratch, "--workers", 1) as service, chromium(camera) as browser:
        page = browser.new_page(viewport={"width": 400, "height": 780}, permissions=["camera"])
        page.set_default_timeout(180_000)
        page.goto(service.url)
        shots = [page.screenshot()]
        page.locator("#start [data-action=camera]").click()
        page.locator("#preview:visible").wait_for()
        page.wait_for_timeout(4000)  # for the first advice
        shots.append(page.screenshot())
        page.goto(service.url)
        page.set_input_files("#file", video)
        page.locator("#result:visible").wait_for()
        page.wait_for_timeout(1000)
        shots.append(page.screenshot())
    images = [Image.open(io.BytesIO(shot)) for shot in shots]
    width, height = images[0].size
    sheet = Image.new("RGB", (len(images) * (width + _GAP_PX) - _GAP_PX, height), "white")
    for place, image in enumerate(images):
        sheet.paste(image, (place * (width + _GAP_PX), 0))
    sheet.save(PICTURES / "page.jpg", quality=82, optimize=True)


def main() -> None:
    if not CHROMIUM:
        raise SystemExit("The picture of the page needs Chromium on PATH.")
    PICTURES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch, clip = Path(folder), demo_clip(72)
        clip.write(video := scratch / "face.mp4")
        draw_result(video)
        # The stand-in camera plays 20 frames a second.
        frames = [(frame.time_s, frame.rgb()) for frame in open_video(video)]
        camera = write_camera_file(
            scratch / "camera.y4m", [pair for place, pair in enumerate(frames) if place % 3]
        )
        photograph_page(video, camera, scratch)


if __name__ == "__main__":
    main()
