"""JSON Schemas of the answers. Objects stay open, since a later release may add to them."""

from dataclasses import fields
from typing import Any

from service.http.problems import CODES
from service.http.settings import Limits

Schema = dict[str, Any]


def ref(name: str) -> Schema:
    return {"$ref": f"#/components/schemas/{name}"}


def _object(optional: tuple[str, ...] = (), /, **properties: Schema) -> Schema:
    required = [name for name in properties if name not in optional]
    return {"type": "object", "properties": properties, "required": required}


def _list(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def _said(schema: Schema, description: str) -> Schema:
    return schema | {"description": description}


_NUMBER, _COUNT, _TEXT = {"type": "number"}, {"type": "integer", "minimum": 0}, {"type": "string"}
_PAIR = _list(_NUMBER) | {"minItems": 2, "maxItems": 2}
_SERIES = _list({"type": ["number", "null"]})
_READING = {
    "status": _said(
        _TEXT | {"enum": ["ok", "uncertain", "no_reading"]},
        "ok: the interval is within the tolerance. uncertain: it is wider. no_reading: there is no rate.",
    ),
    "heart_rate_bpm": _or_null(_NUMBER),
    "interval_bpm": _or_null(_PAIR),
    "plausible_bpm": _said(
        _or_null(_list(_PAIR)), "The ranges that the rate may lie in, lowest first. interval_bpm spans them."
    ),
}
_ISSUES = _said(_list(ref("Issue")), "What to know or change, the most useful first.")
_VITAL = {
    "status": _said(_READING["status"], "Its own, whatever the heart rate's is."),
    "span_s": _said(_or_null(_PAIR), "The time that it was read from."),
    "issues": _said(
        _list(ref("Issue")), "Why there is no value: too_short, not_calibrated, no_breath or no_pulse."
    ),
    "calibration": _said(_or_null({"type": "object"}), "As Calibration, without id and score."),
}

SCHEMAS = {
    "Measurement": _object(
        ("waveform",),
        format_version=_COUNT,
        **_READING,
        confidence_level=_NUMBER,
        backend=_TEXT,
        quality=_or_null(ref("Quality")),
        issues=_ISSUES,
        windows=_list(ref("Window")),
        calibration=ref("Calibration"),
        waveform=_said(_or_null(ref("Waveform")), "Only with details."),
        breathing=_or_null(ref("Breathing")),
        hrv=_or_null(ref("Hrv")),
        beat_times_s=_said(_or_null(_list(_NUMBER)), "The peak of each beat. null without a heart rate."),
        notice=_TEXT,
    ),
    "Breathing": _object(**_VITAL, rate_per_min=_or_null(_NUMBER), interval_per_min=_or_null(_PAIR)),
    "Hrv": _object(
        **_VITAL,
        rmssd_ms=_or_null(_NUMBER),
        rmssd_interval_ms=_or_null(_PAIR),
        sdnn_ms=_or_null(_NUMBER),
        sdnn_interval_ms=_or_null(_PAIR),
    ),
    "LiveMessage": {
        "allOf": [
            ref("Measurement"),
            _object(
                ("observation",),
                time_s=_said(_NUMBER, "How far into the stream this was made."),
                final=_said({"type": "boolean"}, "True for the last one, which is the result."),
                observation=_said(ref("Observation"), "Only in the last one, with format=fhir."),
            ),
        ]
    },
    "Observation": _said(
        _object(resourceType=_TEXT | {"enum": ["Observation"]}),
        "A FHIR R4 heart-rate Observation: valueQuantity if the reading is ok, and else dataAbsentReason.",
    ),
    "Precheck": _object(
        ("face_box",),
        face_box=_said(
            _or_null(_list(_NUMBER) | {"minItems": 4, "maxItems": 4}),
            "Only with locate. Left, top, right and bottom, as shares of the first frame; null without a face.",
        ),
        format_version=_COUNT,
        verdict=_TEXT | {"enum": ["pass", "warn", "fail"]},
        quality=ref("Quality"),
        issues=_ISSUES,
        notice=_TEXT,
    ),
    "Quality": _object(
        score=_said(_COUNT | {"maximum": 100}, "Higher is better."),
        reading_chance=_said(
            _or_null(_NUMBER), "The probability of an ok reading. null with a model of release 0.1.0."
        ),
        ws_qm=_said(_NUMBER, "Rises with the expected error."),
        ml_qm=_said(_NUMBER, "Rises with the expected error."),
        factors=_said({"type": "object", "additionalProperties": _NUMBER}, "Each factor's share of ws_qm."),
        features=_said(
            {"type": "object", "additionalProperties": {"type": ["number", "string", "null"]}},
            "null where one could not be assessed. More may be added.",
        ),
    ),
    "Issue": _object(
        code=_said(_TEXT, "Such as no_face, low_light or motion. More may be added."),
        message=_TEXT,
        spans_s=_said(_list(_PAIR), "When it applies. Empty for all the time."),
    ),
    "Window": _object(
        ("quality",),
        start_s=_NUMBER,
        end_s=_NUMBER,
        **_READING,
        quality=_said(_or_null(ref("Quality")), "Only with details."),
    ),
    "Waveform": _object(times_s=_list(_NUMBER), pulse=_SERIES, lower=_SERIES, upper=_SERIES),
    "Calibration": _object(
        id=_TEXT,
        source=_said(_TEXT, "What the interval was calibrated on: simulated or real."),
        subjects=_said(_COUNT, "Real people only."),
        simulated_subjects=_COUNT,
        samples=_COUNT,
        backend=_TEXT,
        score=_TEXT,
    ),
    "Backends": _object(
        models=_list(
            _object(
                name=_TEXT,
                backends=_said(
                    _list(_object(name=_TEXT, calibration=ref("Calibration"))), "The first is the default."
                ),
                pulse_calibration=_or_null(ref("Calibration")),
            )
        ),
        limits=_object(**{item.name: _NUMBER for item in fields(Limits)}),
    ),
    "Health": _object(status=_TEXT | {"enum": ["ok"]}),
    "Problem": _object(
        type=_TEXT,
        title=_TEXT,
        status=_COUNT,
        detail=_said(_TEXT, "The cause and the fix, for people."),
        code=_said(_TEXT, f"For programs: {', '.join(CODES)}. More may be added."),
    ),
}
