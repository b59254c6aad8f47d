"""`report.html`: one file that loads nothing and works offline."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from vqa.audit import charts
from vqa.audit.groups import OUTCOMES, SMALL_PEOPLE, skin_groups
from vqa.audit.left_out import counted
from vqa.audit.rows import Row, worst_first
from vqa.audit.summary import FACTORS, factor_values
from vqa.audit.vitals import ok_vitals
from vqa.quality.rules import RULES

_PAGE = Path(__file__).with_name("page")
_MAIN_FACTORS = {
    "score": "Quality score",
    "heart_rate_bpm": "Measured rate, bpm",
    "reference_bpm": "Reference rate, bpm",
    "skin_darkness": "Skin, light to dark",
    "duration_s": "Length, s",
    "frame_rate_hz": "Frame rate, Hz",
    "face_width_px": "Face width, px",
    "face_light": "Light on the face",
    "light_change_pct": "Change of light, %",
    "motion_mean_widths_per_s": "Motion, widths/s",
    "yaw_deg": "Head turn, degrees",
    "covered_share": "Covered share of face",
    "sharpness": "Sharpness",
    "noise_level": "Noise, grey levels",
    "expected_snr_db": "Pulse over noise, dB",
}
_WARNING_LIMITS = {
    name: warns for rule in RULES if not rule.needs_all for name, (warns, _) in rule.limits.items()
}


def render_report(rows: Sequence[Row], summary: dict[str, Any], faces: Mapping[str, str]) -> str:
    environment = Environment(
        loader=FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"short": _short, "percent": _percent, "counted": counted}
    script, style = ((_PAGE / name).read_text(encoding="utf-8") for name in ("report.js", "report.css"))
    kept = np.array([row.is_kept for row in rows])
    spreads = {
        factor: charts.histogram(
            factor_values(rows, factor),
            kept,
            limit=_WARNING_LIMITS.get(factor),
            span=(0, 100) if factor == "score" else None,
        )
        for factor in FACTORS
    }
    return environment.get_template("report.html").render(
        summary=summary,
        main_factors=[(title, spreads[factor]) for factor, title in _MAIN_FACTORS.items() if spreads[factor]],
        other_factors=[
            (factor, found) for factor, found in spreads.items() if found and factor not in _MAIN_FACTORS
        ],
        agreement=charts.agreement(rows),
        swatches=charts.swatches(rows),
        outcomes=OUTCOMES,
        small_people=SMALL_PEOPLE,
        has_faces=bool(faces),
        table=_table(rows, faces),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=Markup(style),
    )


def _table(rows: Sequence[Row], faces: Mapping[str, str]) -> Markup:
    """The script shows a page of these at a time. Remarks repeat, so each is listed once."""
    remarks: dict[tuple[str, str, bool], int] = {}
    skins = dict(zip((row.recording.id for row in rows), skin_groups(rows), strict=True))
    listed = [
        {
            "path": row.recording.id,
            "subject": row.recording.subject,
            "keep": row.is_kept,
            "status": row.finding.status,
            "verdict": row.finding.verdict,
            "score": row.finding.score,
            "rate": row.finding.heart_rate_bpm,
            "interval": [row.finding.interval_low_bpm, row.finding.interval_high_bpm],
            "plausible": (row.finding.plausible_bpm or "").split("; "),
            "vitals": ok_vitals(row.finding.vitals),
            "reference": row.finding.reference_bpm,
            "alignment": row.finding.reference_alignment,
            "error": row.error_bpm,
            "tone": skins[row.recording.id],
            "labels": [f"{name}={text}" for name, text in row.recording.metadata.items() if text],
            "remarks": [
                remarks.setdefault((item.code, item.message, item.rejects), len(remarks))
                for item in row.remarks
            ],
            "face": faces.get(row.recording.id),
        }
        for row in worst_first(rows)
    ]
    text = json.dumps({"rows": listed, "remarks": list(remarks)}, separators=(",", ":"))
    # With no "<" left, no name can end the element that holds it.
    return Markup(text.replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026"))


def _short(value: float | None) -> str:
    if value is None:
        return "\N{EN DASH}"
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= 10 * size or abs(value) >= size == 1e6:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.0f}" if abs(value) >= 100 else f"{round(value, 4):.{3 if abs(value) >= 1 else 2}g}"


def _percent(share: float | None) -> str:
    """Never 0% or 100% unless it is exactly that."""
    if share is None:
        return "\N{EN DASH}"
    return "<1%" if 0 < share <= 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"
