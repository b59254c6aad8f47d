import pytest

from tests.test_vqa.test_datasets import layouts
from tests.test_vqa.test_datasets.layouts import put
from vqa.datasets import read_dataset, write_manifest
from vqa.errors import DatasetError, OutputError, VideoError


def test_odd_names_round_trip(tmp_path):
    names = [
        "=1+1.mp4",
        "-a.mp4",
        "@b, c.mp4",
        "'=d.mp4",
        " e.mp4",
        "# f.mp4",
        'g"h;i.mp4',
        "被験者/1.mp4",
        "01",
    ]
    write_manifest(tmp_path, [{"path": name, "subject": "-7", "note": "=A1"} for name in names])
    found = read_dataset(tmp_path)
    assert [each.id for each in found] == sorted(names)
    assert {(each.subject, each.metadata["note"]) for each in found} == {("-7", "=A1")}
    with pytest.raises(OutputError):
        write_manifest(tmp_path, [{"path": "a.mp4"}])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp850", "mac_roman"])
def test_a_manifest_as_windows_saves_it(tmp_path, encoding):
    layouts.avi(tmp_path / "clips/Muñoz.avi")
    text = "Study 2, spring;;;\r\n\r\nFile Name;SUBJECT;Heart rate (bpm);Site\r\n;;;\r\n"
    text += ".\\Clips\\Muñoz.AVI;007;71,5;Köln\r\n"
    (recording,) = read_dataset(put(tmp_path / "list.csv", text.encode(encoding)))
    assert (recording.id, recording.subject, recording.metadata) == (
        "clips/Muñoz.avi",
        "007",
        {"Site": "Köln"},
    )
    assert recording.reference().rate_bpm(100, 110) == 71.5
    assert len(list(recording.video())) == layouts.FRAMES


@pytest.mark.parametrize("name", ["reference_bpm", "Reference (bpm)"])
def test_a_reference_in_bpm_is_a_rate_and_outranks_an_estimate(tmp_path, name):
    (recording,) = read_dataset(put(tmp_path / "list.csv", f"path,hr,{name}\na.mp4,90,71.5\n".encode()))
    assert (recording.reference().rate_bpm(0, 10), recording.metadata) == (71.5, {"hr": "90"})


def test_the_files_on_disk_settle_a_code_page(tmp_path):
    manifest = put(tmp_path / "manifest.csv", "\n".join(["path,subject", "Юлия.mp4,Пётр"]).encode("cp1251"))
    with pytest.raises(DatasetError, match=r"line 2.*code page.*UTF-8"):
        read_dataset(manifest)
    put(tmp_path / "Юлия.mp4", b"")
    assert read_dataset(manifest)[0].subject == "Пётр"


def test_a_reference_without_times_takes_its_rate_and_offset_from_the_manifest(tmp_path):
    put(tmp_path / "r.txt", layouts.lines(range(101)))
    write_manifest(
        tmp_path, [{"path": "a.mp4", "reference": "r.txt", "reference_rate_hz": 50, "reference_offset_s": -1}]
    )
    (recording,) = read_dataset(tmp_path)
    assert recording.reference().span_s == (-1, 1)
    assert tmp_path / "manifest.csv" in recording.files
    with pytest.raises(VideoError, match="does not exist"):
        recording.video()


def test_a_number_that_is_not_needed_stays_a_label(tmp_path):
    layouts.plain(tmp_path)
    write_manifest(
        tmp_path, [{"path": "day 1/=a.AVI", "reference": "day 1/=a.csv", "heart_rate_bpm": 99, "fps": 5}]
    )
    (recording,) = read_dataset(tmp_path)
    assert recording.metadata == {"heart_rate_bpm": "99", "fps": "5"}
    assert tmp_path / "manifest.csv" not in recording.files
    assert recording.reference().kind == "ppg"
    assert list(recording.video())[1].time_s == pytest.approx(1 / 30)


@pytest.mark.parametrize("build", [layouts.ubfc_2, layouts.pure, layouts.bp4d, layouts.mmpd, layouts.plain])
def test_a_manifest_can_label_a_known_dataset(tmp_path, build):
    expected = build(tmp_path)
    write_manifest(tmp_path, [{"path": expected.id, "age": 31}])
    (recording,) = read_dataset(tmp_path)
    assert (recording.id, recording.subject, recording.metadata["age"]) == (
        expected.id,
        expected.subject,
        "31",
    )
    assert recording.reference().rate_bpm(0, 6) == pytest.approx(72, abs=0.5)
    assert len(list(recording.video())) == layouts.FRAMES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("path\na.mp4\n./a.mp4\n", "line 3.*also on line 2"),
        ("path,subject\n,ann\n", "line 2.*empty"),
        ("path,subject\n", "lists no video"),
        ("path,heart_rate_bpm\na.mp4,71,5\n", "line 2.*3 cells"),
        ("path,heart_rate_bpm\na.mp4,fast\n", "line 2.*'fast'"),
        ('path,note\na.mp4,"open\nb.mp4,x\n', "line 2.*quote"),
        ("path,format_version\na.mp4,2\n", "Upgrade"),
    ],
)
def test_a_bad_manifest_names_its_fault(tmp_path, text, cause):
    with pytest.raises(DatasetError, match=cause):
        read_dataset(put(tmp_path / "manifest.csv", text))


def test_names_that_differ_in_case_spacing_or_unicode_form_are_one_person(tmp_path):
    names = ["ANNA", "Anna", "Zo\u00eb  B", "Zoe\u0308 B", "Zoe B"]
    write_manifest(tmp_path, [{"path": f"{n}.mp4", "subject": name} for n, name in enumerate(names)])
    people = [recording.subject for recording in read_dataset(tmp_path)]
    assert [people.index(person) for person in people] == [0, 0, 2, 2, 4]


@pytest.mark.parametrize(
    ("name", "content", "is_reference"),
    [
        ("a.csv", "time_s,pulse,lower,upper\n0,1,0,2\n0.03,1,0,2\n", False),
        ("a.txt", "Her pulse was hard to feel.\nShe sat still.\n", False),
        ("a.json", '{"fps": 30, "ppg": [1, 2, 3, 2, 1]}', False),
        ("a.json", '{"windows": [{"start_s": 0, "status": "ok", "heart_rate_bpm": 70}]}', False),
        ("a.txt", "Phone timestamp;HR [bpm]\n2024-03-14T09:30:00;53\n2024-03-14T09:30:01;53\n", True),
        ("a.json", '{"heartRateValues": [[1710408600000, 53], [1710408601000, 53]]}', True),
    ],
)
def test_a_file_beside_a_video_is_its_reference_only_if_a_sensor_wrote_it(
    tmp_path, name, content, is_reference
):
    (tmp_path / "a.mp4").touch()
    (tmp_path / name).write_text(content)
    (recording,) = read_dataset(tmp_path)
    assert (recording.reference() is not None) == (recording.listing.reference is not None) == is_reference
