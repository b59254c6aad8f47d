"""Named sets of conditions. Each condition is one step text, to be applied by itself."""


def _each(name: str, *strengths: float | str, also: str = "") -> tuple[str, ...]:
    return tuple(f"{name}={strength}{also}" for strength in strengths)


_TEN_SECONDS = ",interval_s=10"

GRIDS: dict[str, tuple[str, ...]] = {
    # Table 4.1 of Kateri (2025), in its order.
    "thesis": (
        *_each("defocus_blur", 3, 5, 9),
        *_each("gaussian_blur", 3, 5, 11),
        "h264_crf=23",
        *_each("duration", 0.5, 0.25),
        *_each("fps", 0.5, 0.25),
        *_each("illumination", 0.5, 0.25),
        *_each("illumination", 0.5, 0.25, also=_TEN_SECONDS),
        *_each("brightness", 0.5, 0.25, 1.5),
        *_each("brightness", 0.5, 0.25, 1.5, also=_TEN_SECONDS),
        *_each("contrast", 0.5, 0.25, 1.5, 2, 4),
        *_each("contrast", 0.5, 0.25, 1.5, 2, 4, also=_TEN_SECONDS),
        *_each("shake", 2, 5, 10),
        *_each("gaussian_noise", 0.02, 0.05, 0.005),
        *_each("salt_and_pepper", "0.1,salt=0.3", 0.01, "0.05,salt=0.7"),
        *_each("occlusion", "cheeks", "forehead", "both"),
        *_each("resolution", 0.5, 0.25),
        *_each("colour_space", "hsv", "lab", "ycbcr", "yuv"),
        *_each("hue", 5, 25, 50),
        *_each("saturation", 0.5, 1.5),
    ),
    "telehealth": (
        *_each("h264_kbps", 1000, 300, 100),
        *_each("h265_kbps", 1000, 300, 100),
        *_each("vp9_kbps", 1000, 300, 100),
        *_each("mjpeg_kbps", 8000, 2000),
        *_each("drop", 0.1, 0.4),
        *_each("freeze", 0.1, 0.3),
        *_each("jitter_ms", 10, 40),
        *_each("motion_blur", 7, 15),
        *_each("flicker", 0.005, 0.05),
        *_each("exposure_hunting", 0.05, 0.25),
        *_each("white_balance_hunting", 0.02, 0.1),
        *_each("side_light", 0.5, 0.9),
        *_each("low_light", 0.3, 0.1),
        "monochrome=luma",
    ),
    # One harmful condition for each of the ten factors.
    "quick": (
        "defocus_blur=9",
        "h264_crf=28",
        "duration=0.5",
        "fps=0.25",
        "low_light=0.15",
        "shake=10",
        "gaussian_noise=0.02",
        "occlusion=both",
        "resolution=0.25",
        "monochrome=luma",
    ),
}
