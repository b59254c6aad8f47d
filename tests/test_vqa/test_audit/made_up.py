"""Findings and rows that need no video."""

from pathlib import Path

import numpy as np

from vqa.audit.finding import Finding, Remark
from vqa.audit.rows import make_rows
from vqa.datasets import Recording
from vqa.quality.rules import RULES

METHOD = {
    "release": "0.1.0",
    "backend": "fusion",
    "confidence_level": 0.9,
    "tolerance_bpm": 5.0,
    "model_digest": "0" * 32,
    "calibration": {"source": "simulated", "subjects": 0, "simulated_subjects": 20},
}
_SKINS = {"light": ("#e0b49c", 50), "medium": ("#b58563", 25), "dark": ("#63432f", -30)}


def finding(status="ok", rate_bpm=70.0, reference_bpm=71.0, tone="light", issues=(), features=(), **fields):
    reach_bpm = fields.pop("reach_bpm", 2 if status == "ok" else 8)
    reading = {
        "heart_rate_bpm": rate_bpm,
        "interval_low_bpm": rate_bpm - reach_bpm,
        "interval_high_bpm": rate_bpm + reach_bpm,
    }
    skin = dict(zip(("skin_tone", "skin_hex", "skin_ita_deg"), (tone, *_SKINS[tone]), strict=True))
    defaults = {
        "verdict": "warn" if issues else "pass",
        "score": 80,
        "features": skin | {"skin_group": tone, "duration_s": 10.0} | dict(features),
        "issues": tuple(Remark(code, f"About {code}.") for code in issues),
        "reference_kind": reference_bpm and "ppg",
        "reference_bpm": reference_bpm,
    }
    return Finding(status, **defaults | ({} if status == "no_reading" else reading) | fields)


def rows_of(findings, subjects=(), labels=(), duplicates=(), strict=False):
    """`findings`, `subjects` and `labels` are by name."""
    subjects, labels = dict(subjects), dict(labels)
    recordings = [
        Recording(name, subjects.get(name, name), "folder", Path(name), None, metadata=labels.get(name, {}))
        for name in findings
    ]
    return make_rows(recordings, findings, list(duplicates), strict=strict)


def many_rows(count, seed=0):
    rng = np.random.default_rng(seed)
    findings, subjects, labels = {}, {}, {}
    for index in range(count):
        name, person = f"person{index // 8}/take{index % 8}.mp4", index // 8
        tone = "dark" if person % 15 == 1 else "medium" if person % 3 == 0 else "light"
        score = int(100 * rng.beta(*((2, 3) if tone == "dark" else (4, 2))))
        status = "ok" if score > 50 else "uncertain" if score > 28 else "no_reading"
        reference_bpm = round(rng.lognormal(4.3, 0.2), 1)
        features = {key: warns * rng.lognormal() for rule in RULES for key, (warns, _) in rule.limits.items()}
        issues = rng.choice([rule.code for rule in RULES], (100 - score) // 30, replace=False).tolist()
        rate_bpm = round(reference_bpm + rng.normal(0, 1.2 if status == "ok" else 7), 1)
        findings[name] = finding(status, rate_bpm, reference_bpm, tone, issues, features, score=score)
        if index % 97 == 5:
            findings[name] = Finding.failed(
                "unreadable", f"{name!r} is empty (0 bytes). Record or copy it again."
            )
        subjects[name] = f"p{person}"
        labels[name] = {"site": ("lab", "home", "car")[person % 7 % 3], "age": str(18 + person * 7 % 60)}
    return rows_of(findings, subjects, labels)
