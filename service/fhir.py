"""A measurement as a FHIR R4 heart-rate Observation."""

from datetime import UTC, datetime
from typing import Any

MEDIA_TYPE = "application/fhir+json"
_UCUM = "http://unitsofmeasure.org"
_CODES = "http://terminology.hl7.org/CodeSystem"
_WHY_ABSENT = {
    "uncertain": "The reading was too uncertain to report.",
    "no_reading": "No heart rate could be read.",
}


def observation(measurement: dict[str, Any], *, taken_now: bool = False) -> dict[str, Any]:
    """From a measurement's JSON. Only an `ok` one gives a number: a health record would show any as a fact.

    Whose pulse it is, the caller must add. So it is with the time, unless it is `taken_now`.
    """
    now = datetime.now(UTC).isoformat(timespec="seconds")
    about = measurement["calibration"]
    notes = [
        measurement["notice"],
        f"The interval was calibrated on {about['source']} data (calibration {about['id']}).",
        *(issue["message"] for issue in measurement["issues"]),
    ]
    return {
        "resourceType": "Observation",
        "status": "final",
        "category": [_concept(f"{_CODES}/observation-category", "vital-signs", "Vital Signs")],
        "code": _concept("http://loinc.org", "8867-4", "Heart rate") | {"text": "Heart rate"},
        **({"effectiveDateTime": now} if taken_now else {}),
        "issued": now,
        **(_value(measurement) if measurement["status"] == "ok" else _absence(measurement["status"])),
        "method": {"text": f"Remote photoplethysmography (rppg-vqa, backend {measurement['backend']})"},
        "note": [{"text": note} for note in notes if note],
    }


def _value(measurement: dict[str, Any]) -> dict[str, Any]:
    low, high = measurement["interval_bpm"]
    percent = round(100 * measurement["confidence_level"], 6)
    return {
        "valueQuantity": _rate(measurement["heart_rate_bpm"]),
        # Not `referenceRange`, which would say that these rates are the normal ones.
        "component": [
            {
                "code": {"text": f"{percent:g}% prediction interval of the heart rate"},
                "valueRange": {"low": _rate(low), "high": _rate(high)},
            },
            {
                "code": {"text": "Confidence level of the interval"},
                "valueQuantity": {"value": percent, "unit": "%", "system": _UCUM, "code": "%"},
            },
        ],
    }


def _absence(status: str) -> dict[str, Any]:
    reason = _concept(f"{_CODES}/data-absent-reason", "unknown", "Unknown")
    return {"dataAbsentReason": reason | {"text": _WHY_ABSENT[status]}}


def _rate(rate_bpm: float) -> dict[str, Any]:
    return {"value": rate_bpm, "unit": "beats/minute", "system": _UCUM, "code": "/min"}


def _concept(system: str, code: str, display: str) -> dict[str, Any]:
    return {"coding": [{"system": system, "code": code, "display": display}]}
