"""A tiny copy of every layout: 6 s of 72 bpm, and frames whose red rises while their blue stays at 40."""

import io
import json
import zipfile
from dataclasses import dataclass

import av
import cv2
import h5py
import numpy as np
from scipy.io import savemat

from tests.test_vqa.test_references.pulses import steady

LENGTH_S, FRAMES, HEIGHT, WIDTH = 6, 12, 8, 12


@dataclass
class Expected:
    id: str
    subject: str
    layout: str
    frame_rate_hz: float
    reference_file: str
    has_sensor_rate: bool = False


def frames(count=FRAMES):
    return np.array([np.full((HEIGHT, WIDTH, 3), (100 + index, 80, 40), np.uint8) for index in range(count)])


def times_s(rate_hz, start_s=0):
    return np.arange(start_s * rate_hz, LENGTH_S * rate_hz) / rate_hz


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def avi(path, rate_hz=30, count=FRAMES):
    with av.open(put(path, b""), "w") as container:
        stream = container.add_stream("rawvideo", rate_hz, width=WIDTH, height=HEIGHT, pix_fmt="bgr24")
        for image in frames(count):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))


def encoded(image, suffix):
    return cv2.imencode(suffix, image[..., ::-1] if image.ndim == 3 else image)[1].tobytes()


def archive(path, members):
    with zipfile.ZipFile(put(path, b""), "w") as file:
        for name in sorted(members, reverse=True):
            file.writestr(name, members[name])


def lines(values):
    return "".join(f"{value:.4f}\n" for value in values)


def ubfc_1(root):
    avi(root / "DATASET_1/5-gt/vid.avi")
    put(
        root / "DATASET_1/5-gt/gtdump.xmp",
        "".join(f"{t * 1e3:.0f},72,98,{steady(t):.3f}\n" for t in times_s(62)),
    )
    return Expected("DATASET_1/5-gt/vid.avi", "5-gt", "ubfc-rppg-1", 30, "DATASET_1/5-gt/gtdump.xmp", True)


def ubfc_2(root):
    avi(root / "subject3/vid.avi")
    rows = (steady(times_s(30)), np.full(180, 72), times_s(30))
    put(root / "subject3/ground_truth.txt", "\r\n".join("".join(f"   {x:.7e}" for x in row) for row in rows))
    return Expected("subject3/vid.avi", "subject3", "ubfc-rppg-2", 30, "subject3/ground_truth.txt", True)


def ubfc_phys(root):
    avi(root / "s2/vid_s2_T1.avi", 35)
    put(root / "s2/bvp_s2_T1.csv", lines(steady(times_s(64))))
    put(root / "s2/eda_s2_T1.csv", "0.1\n")
    return Expected("s2/vid_s2_T1.avi", "s2", "ubfc-phys", 35, "s2/bvp_s2_T1.csv")


def pure(root, home="", log="01-02.json"):
    start_ns = 1_392_643_993_642_815_000
    for index, image in enumerate(frames()):
        put(root / f"{home}01-02/Image{start_ns + index * 33_333_333}.png", encoded(image, ".png"))
    entries = [
        {"Timestamp": start_ns + round(t * 1e9), "Value": {"waveform": 50 + 30 * steady(t), "pulseRate": 72}}
        for t in times_s(60, start_s=-0.4)
    ]
    put(root / f"{home}{log}", json.dumps({"/FullPackage": entries}))
    return Expected(f"{home}01-02", "01", "pure", 30, f"{home}{log}", True)


def pure_nested(root):
    return pure(root, home="01-02/")


def pure_log_inside(root):
    return pure(root, log="01-02/01-02.json")


def cohface(root):
    avi(root / "7/2/data.avi", 20)
    with h5py.File(root / "7/2/data.hdf5", "w") as file:
        file["pulse"] = steady(times_s(256))
    return Expected("7/2/data.avi", "7", "cohface", 20, "7/2/data.hdf5")


def _pressure(folder):
    put(folder / "BP_mmHg.txt", lines(90 + 20 * steady(times_s(1000))))
    put(folder / "Pulse Rate_BPM.txt", "72\n" * 6000)


def bp4d(root):
    members = {f"F001/T10/{index}.jpg": encoded(image, ".jpg") for index, image in enumerate(frames())}
    archive(root / "2D+3D/F001.zip", members | {"F001/T10/0.obj": b""})
    _pressure(root / "Physiology/F001/T10")
    return Expected("2D+3D/F001.zip/T10", "F001", "bp4d+", 25, "Physiology/F001/T10/BP_mmHg.txt", True)


def bp4d_unpacked(root):
    for index, image in enumerate(frames()):
        put(root / f"2D+3D/M002/T1/{index}.jpg", encoded(image, ".jpg"))
    _pressure(root / "Physiology/M002/T1")
    return Expected("2D+3D/M002/T1", "M002", "bp4d+", 25, "Physiology/M002/T1/BP_mmHg.txt", True)


def mmse_hr(root):
    for index, image in enumerate(frames()):
        put(root / f"F005/T11/{index:04}.jpg", encoded(image, ".jpg"))
    _pressure(root / "F005/T11")
    return Expected("F005/T11", "F005", "mmse-hr", 25, "F005/T11/BP_mmHg.txt", True)


def mmse_hr_published(root, pictures="T10_T11_30Subjects", signals="T10_T11_30PhyBPHRData"):
    for index, image in enumerate(frames()):
        put(root / f"{pictures}/F013/T8/{index:04}.jpg", encoded(image, ".jpg"))
    _pressure(root / f"{signals}/F013/T8")
    return Expected(f"{pictures}/F013/T8", "F013", "mmse-hr", 25, f"{signals}/F013/T8/BP_mmHg.txt", True)


def mmse_hr_first_ten(root):
    return mmse_hr_published(root, "first 10 subjects 2D", "first 10 subjects Phydata released/Phydata")


def mmpd(root):
    labels = {"light": "LED-low", "motion": "Watching Videos", "skin_color": 5, "glasser": "False"}
    content = {"video": frames().astype(np.float32) / 255, "GT_ppg": steady(times_s(30))[None], **labels}
    savemat(put(root / "subject4/p4_19.mat", b""), content, do_compression=True)
    return Expected("subject4/p4_19.mat", "subject4", "mmpd", 30, "subject4/p4_19.mat")


def scamps(root):
    with h5py.File(put(root / "Train/P000012.mat", b""), "w", userblock_size=512) as file:
        file["Xsub"], file["d_ppg"] = (frames() / 255).T, steady(times_s(30))[:, None]
    return Expected("Train/P000012.mat", "P000012", "scamps", 30, "Train/P000012.mat")


def lgi_ppgi(root):
    folder, video = "id1/alex_gym", "cv_camera_sensor_stream_handler.avi"
    avi(root / folder / video, 25)
    # Two frames a second, so that the timer and not the container must give the times.
    timer = "".join(f"<item><value1>{7000 + 500 * index}</value1></item>" for index in range(FRAMES))
    put(root / folder / "cv_camera_sensor_timer_stream_handler.xml", f"<log>{timer}</log>")
    values = (round(50 + 30 * x) for x in steady(times_s(60, start_s=-2)))
    log = "".join(f"<item><value1>72</value1><value2>{value}</value2></item>" for value in values)
    put(root / folder / "cms50_stream_handler.xml", f"<log>{log}</log>")
    return Expected(f"{folder}/{video}", "alex", "lgi-ppgi", 2, f"{folder}/cms50_stream_handler.xml", True)


def mosaic(image):
    raw = image[..., 1].astype(np.uint16)
    raw[::2, ::2], raw[1::2, 1::2] = image[::2, ::2, 0], image[1::2, 1::2, 2]
    return raw << 8


def mr_nirp(root):
    folder = "Subject2/subject2_garage_small_motion_940"
    members = {
        f"RGB/Frame{index:05}.pgm": encoded(mosaic(image), ".pgm") for index, image in enumerate(frames())
    }
    archive(root / folder / "RGB.zip", members)
    uneven_s = np.sort(np.append(np.random.default_rng(0).uniform(0, LENGTH_S, 400), [0, LENGTH_S]))
    savemat(log := io.BytesIO(), {"pulseOxTime": 1.5e9 + uneven_s, "pulseOxRecord": steady(uneven_s)})
    archive(root / folder / "PulseOx.zip", {"PulseOx/pulseOx.mat": log.getvalue()})
    return Expected(f"{folder}/RGB.zip", "subject2", "mr-nirp", 30, f"{folder}/PulseOx.zip")


def _table():
    return "time_s,ppg\n" + "".join(f"{t:.4f},{steady(t):.4f}\n" for t in times_s(30))


def plain(root):
    avi(root / "day 1/=a.AVI")
    put(root / "day 1/=a.csv", _table())
    put(root / "day 1/._=a.AVI", b"fork")
    put(root / ".trash/b.mp4", b"")
    return Expected("day 1/=a.AVI", "day 1/=a.AVI", "folder", 30, "day 1/=a.csv")


def manifest(root):
    for index, image in enumerate(frames()):
        put(root / f"listed/frames/f{index}.png", encoded(image, ".png"))
    put(root / "listed/pulse.csv", _table())
    put(root / "listed/manifest.csv", "path,subject,reference,frame_rate_hz\nframes,ann,pulse.csv,15\n")
    return Expected("listed/frames", "ann", "manifest", 15, "listed/pulse.csv")


BUILDERS = (
    *(ubfc_1, ubfc_2, ubfc_phys, pure, pure_nested, pure_log_inside, cohface, bp4d, bp4d_unpacked, mmse_hr),
    *(mmse_hr_published, mmse_hr_first_ten, mmpd, scamps, lgi_ppgi, mr_nirp, plain, manifest),
)
