"""Observations are held to FHIR's own models. R4B left Observation as R4 has it."""

import numpy as np
import pytest

import vqa
from service.fhir import observation

Observation = pytest.importorskip("fhir.resources.R4B.observation").Observation
TIMES_S = np.arange(450) / 30


@pytest.fixture(scope="module")
def measured():
    return vqa.measure_pulse(np.sin(2 * np.pi * 1.2 * TIMES_S), TIMES_S).to_dict()


def test_an_ok_reading_is_a_heart_rate_with_its_interval(measured):
    made = observation(measured)
    read = Observation.model_validate(made)
    assert (read.code.coding[0].system, read.code.coding[0].code) == ("http://loinc.org", "8867-4")
    assert read.category[0].coding[0].code == "vital-signs" and read.dataAbsentReason is None
    assert (float(read.valueQuantity.value), read.valueQuantity.code) == (pytest.approx(72, abs=0.3), "/min")
    interval = read.component[0].valueRange
    assert [float(interval.low.value), float(interval.high.value)] == measured["interval_bpm"]
    assert read.component[1].valueQuantity.value == 90 and "medical device" in read.note[0].text
    assert read.effectiveDateTime is None
    assert Observation.model_validate(observation(measured, taken_now=True)).effectiveDateTime
    with pytest.raises(ValueError, match="valueRate"):  # the models do refuse what FHIR lacks
        Observation.model_validate(made | {"valueRate": 72})


@pytest.mark.parametrize("change", [{"status": "uncertain"}, {"status": "no_reading", "interval_bpm": None}])
def test_any_other_has_a_reason_and_no_number(measured, change):
    made = observation(measured | change | {"issues": [{"code": "motion", "message": "Keep still."}]})
    read = Observation.model_validate(made)
    assert read.dataAbsentReason.coding[0].code == "unknown" and read.note[-1].text == "Keep still."
    assert not [key for key in made if key.startswith("value") or key == "component"]


def test_the_command_prints_one(cli, faceless_video):
    status, output, _ = cli("measure", faceless_video, "--fhir")
    assert status == 1 and Observation.model_validate_json(output).dataAbsentReason
