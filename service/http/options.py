"""What a request may ask for. The OpenAPI document is made from these same classes."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from service.http.problems import Problem
from service.http.settings import DEFAULT_MODEL

_MOST_SAMPLES = 250_000


def _true_or_false(value: Any) -> Any:
    if isinstance(value, str) and value.lower() not in ("true", "false"):
        raise ValueError("it must be true or false")
    return value


_Flag = Annotated[bool, BeforeValidator(_true_or_false)]


class Options(BaseModel):
    # A misspelt option must not quietly give the default.
    model_config = ConfigDict(extra="forbid")

    model: str = Field(DEFAULT_MODEL, description="A model that the operator enabled.")


class VideoOptions(Options):
    frame_rate_hz: float | None = Field(
        None,
        ge=0.01,
        le=100_000,
        allow_inf_nan=False,
        description="The rate at which the frames were filmed, in place of the file's own timing.",
    )


class PrecheckOptions(VideoOptions):
    first_s: float | None = Field(
        None, gt=0, allow_inf_nan=False, description="Check only the first seconds, as a preview."
    )
    locate: _Flag = Field(False, description="Add face_box, the face's place in the first frame.")


class PulseOptions(Options):
    confidence_level: float = Field(
        0.9, gt=0, lt=1, allow_inf_nan=False, description="How often the interval should hold the true rate."
    )
    tolerance_bpm: float = Field(
        5.0, gt=0, allow_inf_nan=False, description="A reading is ok if its interval reaches no further."
    )
    details: _Flag = Field(False, description="Add the waveform and each window's quality.")
    format: Literal["json", "fhir"] = Field("json", description="fhir gives a FHIR R4 Observation.")


class BackendOptions(PulseOptions):
    backend: str | None = Field(None, description="A backend that the operator enabled.")


class MeasureOptions(VideoOptions, BackendOptions):
    pass


class LiveOptions(BackendOptions):
    stop: Literal["sure", "never"] = Field("sure", description="never goes on until the client ends.")


class PulseBody(PulseOptions):
    model_config = ConfigDict(strict=True)

    pulse: list[float | None] | None = Field(
        None,
        min_length=2,
        max_length=_MOST_SAMPLES,
        fail_fast=True,
        description="Any scale or sign. null is a gap.",
    )
    rgb: list[Annotated[list[float | None], Field(min_length=3, max_length=3)]] | None = Field(
        None,
        min_length=2,
        max_length=_MOST_SAMPLES,
        fail_fast=True,
        description="In place of pulse: each frame's mean skin colour. null is a gap.",
    )
    times_s: list[float] = Field(
        min_length=2, max_length=_MOST_SAMPLES, fail_fast=True, description="Each sample's time, rising."
    )


Kind = TypeVar("Kind", bound=Options)


def parse_options(kind: type[Kind], pairs: Iterable[tuple[str, Any]]) -> Kind:
    """From the query and the form together."""
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values:
            raise Problem("invalid_parameter", f"{name[:40]!r} is given twice. Give it once.")
        values[name] = value
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise _problem(kind, error) from None


def pulse_body_options(body: bytes) -> list[tuple[str, Any]]:
    """Check a waveform's JSON, and give the options in it."""
    try:
        parsed = PulseBody.model_validate_json(body)
    except ValidationError as error:
        raise _problem(PulseBody, error) from None
    if (parsed.pulse is None) == (parsed.rgb is None):
        raise Problem("invalid_parameter", "Give either 'pulse' or 'rgb', with 'times_s'.")
    return list(parsed.model_dump(exclude={"pulse", "rgb", "times_s"}, exclude_unset=True).items())


def check_enabled(what: str, name: str, enabled: Sequence[str]) -> None:
    if name not in enabled:
        choices = f"Choose one of: {', '.join(enabled)}." if enabled else "Choose another model."
        raise Problem("invalid_parameter", f"That {what} is not enabled. {choices}")


def _problem(kind: type[Options], error: ValidationError) -> Problem:
    first = error.errors(include_input=False)[0]
    if not first["loc"]:
        code = "bad_request" if first["type"] == "json_invalid" else "invalid_parameter"
        return Problem(code, 'The body must be a JSON object: {"pulse": [...], "times_s": [...]}.')
    name = ".".join(map(str, first["loc"]))[:40]
    if first["type"] == "extra_forbidden":
        return Problem("invalid_parameter", f"Unknown option {name!r}. Use: {', '.join(kind.model_fields)}.")
    reason = first["msg"].removeprefix("Value error, ")
    code = "too_large" if first["type"] == "too_long" and len(first["loc"]) == 1 else "invalid_parameter"
    return Problem(code, f"{name!r} cannot be used: {reason[0].lower()}{reason[1:]}.")
