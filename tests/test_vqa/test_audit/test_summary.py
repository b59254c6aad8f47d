import pytest

from tests.test_vqa.test_audit.made_up import METHOD, finding, many_rows, rows_of
from vqa.audit.finding import Finding, Remark
from vqa.audit.rows import worst_first
from vqa.audit.summary import summarise

FLAT = (Remark("flat", "Flat.", True),)


def summary_of(*arguments, **options):
    return summarise("data", rows_of(*arguments, **options), METHOD, strict=False)


@pytest.mark.parametrize(
    ("found", "reasons", "strict_reasons"),
    [
        (finding(), [], []),
        (finding(rate_bpm=120), [], []),
        (finding(reference_bpm=None), [], []),
        (finding("uncertain"), [], ["uncertain"]),
        (finding(issues=["motion", "unlike_calibration"]), [], ["motion"]),
        (finding(issues=["low_light"], verdict="fail"), [], ["low_light"]),
        (finding("uncertain", issues=["low_light"], verdict="fail"), [], ["low_light", "uncertain"]),
        (finding("uncertain", reach_bpm=40), ["uncertain"], ["uncertain"]),
        (finding("uncertain", reach_bpm=40, issues=["motion"]), *[["motion", "uncertain"]] * 2),
        (
            finding("no_reading", reference_kind="none", issues=["no_face"], verdict="fail"),
            *[["no_face"]] * 2,
        ),
        (finding(issues=["cut_off"]), ["cut_off"], ["cut_off"]),
        (finding("no_reading"), ["no_pulse"], ["no_pulse"]),
        (
            finding(
                "no_reading", reference_bpm=None, reference_kind="none", issues=["no_pulse"], verdict="pass"
            ),
            [],
            [],
        ),
        (finding(reference_faults=FLAT), ["reference_flat"], ["reference_flat"]),
        (Finding.failed("hung", "Why."), ["hung"], ["hung"]),
    ],
)
def test_what_rejects(found, reasons, strict_reasons):
    for strict, expected in ((False, reasons), (True, strict_reasons)):
        (row,) = rows_of({"a": found}, strict=strict)
        assert (row.codes(rejects=True), row.is_kept) == (expected, not expected)


def test_of_several_copies_the_most_useful_is_kept():
    findings = {
        "a": finding(reference_faults=FLAT),
        "b": finding(reference_bpm=None),
        "c": finding(features={"duration_s": 6}),
        "d": finding(),
    }
    assert [row.duplicate_of for row in rows_of(findings, duplicates=[list(findings)])] == [
        "d",
        "d",
        "d",
        None,
    ]


def test_the_worst_come_first():
    findings = {
        "good": finding(score=90),
        "copy": finding(),
        "fair": finding(score=60),
        "vague": finding("uncertain"),
        "unread": finding("no_reading"),
        "broken": Finding.failed("unreadable", "Why."),
    }
    rows = worst_first(rows_of(findings, duplicates=[["good", "copy"]]))
    assert [row.recording.id for row in rows] == ["broken", "unread", "good", "vague", "fair", "copy"]


def test_figures_leave_out_copies_bad_references_and_footage_without_a_pulse():
    findings = {
        "a": finding(rate_bpm=70, reference_bpm=71),
        "b": finding(rate_bpm=70, reference_bpm=75),
        "c": finding("uncertain", rate_bpm=70, reference_bpm=61, reach_bpm=10),
        "d": finding("no_reading"),
        "flat": finding(reference_bpm=150, reference_faults=FLAT),
        "photo": finding(reference_bpm=None, reference_kind="none"),
        "a copy": finding(rate_bpm=99),
        "broken": Finding.failed("unreadable", "Why."),
    }
    summary = summary_of(findings, duplicates=[["a", "a copy"]])
    expected = {
        "recordings": 8,
        "people": 7,
        "kept": 4,
        "scored": 3,
        "ok_share": 0.6,
        "covered_share": 0.6667,
    }
    assert {name: summary[name] for name in expected} == expected
    assert (summary["mean_error_bpm"], summary["ok_mean_error_bpm"]) == (5, 3)
    assert summary["without_pulse"] == {"recordings": 1, "ok": 1}
    assert summary["factors"]["reference_bpm"]["max"] == 75


def test_ranges_and_the_small_mark_count_people_not_recordings():
    findings = {str(index): finding("ok" if index % 2 else "uncertain") for index in range(100)}
    many, two = summary_of(findings), summary_of(findings, {name: str(int(name) // 50) for name in findings})
    assert many["ok_range"] == pytest.approx([0.4038, 0.5962], abs=1e-4) and not many["small"]
    assert two["ok_range"] == pytest.approx([0.0945, 0.9055], abs=1e-4) and two["small"]


def test_labels_become_groups():
    names = [str(index) for index in range(40)]
    labels = {
        name: {"age": str(20 + int(name)), "note": f"x{name}", "score": "ab"[int(name) % 2]} for name in names
    }
    groups = summary_of(dict.fromkeys(names, finding()), labels=labels)["groups"]
    assert [(group["value"], group["recordings"]) for group in groups["age"]] == [
        (f"{start} to {start + 9}", 10) for start in (20, 30, 40, 50)
    ]
    assert "note" not in groups and [group["value"] for group in groups["label_score"]] == ["a", "b"]


def test_every_grouping_accounts_for_every_recording():
    summary = summarise("data", many_rows(400), METHOD, strict=False)
    for groups in summary["groups"].values():
        for name in ("recordings", "kept", "scored"):
            assert sum(group[name] for group in groups) == summary[name]


def test_it_says_whom_the_dataset_and_the_keep_list_leave_out():
    findings = {f"light{index}": finding() for index in range(20)}
    findings |= {f"dark{index}": finding("no_reading" if index else "ok", tone="dark") for index in range(4)}
    labels = {name: {"site": "car" if name == "dark3" else "lab"} for name in findings}
    told = {key: " ".join(lines) for key, lines in summary_of(findings, labels=labels)["left_out"].items()}
    for words in ("No recording shows medium skin", "Only 4 of 24 people", "site 'car' (1)", "fast heart"):
        assert words in told["dataset"]
    for words in ("dark skin, 25% are kept (1 of 4), against 100%", "site 'car' (0 of 1)", "3 of 24 people"):
        assert words in told["keep"]
    assert "light skin" not in told["dataset"] + told["keep"]


def skin_counts(summary):
    return {group["value"]: group["recordings"] for group in summary["groups"]["skin_group"]}


def test_a_dark_room_is_not_taken_for_dark_skin():
    dim = finding(tone="dark", features={"skin_group": "light"})
    black = finding("no_reading", tone="dark", features={"skin_group": None})
    summary = summary_of({"dim": dim, "black": black, "other": black}, {"dim": "ben", "black": "ben"})
    assert skin_counts(summary) == {"light": 2, "medium": 0, "dark": 0, "(cannot be told)": 1}
    told = " ".join(summary["left_out"]["dataset"])
    assert "No recording shows dark skin" in told and "of 1 person could not be told" in told
    assert summary["groups"]["skin_tone"][2]["recordings"] == 3


def test_a_manifests_label_sets_the_skin_group_on_its_own_scale():
    findings = dict.fromkeys("abc", finding())
    summary = summary_of(findings, labels={"a": {"tone": "Dark"}})
    assert skin_counts(summary) == {"light": 2, "medium": 0, "dark": 1}
    summary = summary_of(findings, labels={name: {"Fitzpatrick": "V"} for name in findings})
    assert skin_counts(summary) == {"V": 3}
    assert "No recording shows" not in " ".join(summary["left_out"]["dataset"])
