"""junction.pb is junction.xml as commonroad-io 2024.3 writes it."""

import subprocess
import sys
from pathlib import Path

import pytest
from road_files import commonroad_text, junction, problem, saved, vehicle

from gtns_env import GtnsError
from gtns_env.maps.commonroad import read_commonroad

pytest.importorskip("commonroad")

XML = Path(__file__).with_name("junction.xml")
PROTOBUF = XML.with_suffix(".pb").read_bytes()
TEXT = commonroad_text(*junction(), problem(-18, 0.3), vehicle(11, 12, -30))


def test_the_one_file_protobuf_form_reads_as_the_xml_does():
    lane_map, recording = read_commonroad(XML.with_suffix(".pb"))
    assert (lane_map, recording) == read_commonroad(XML)
    assert lane_map.by_id[20].stop_lines[0].control == "stop" and lane_map.by_id[44].use == "bus"
    assert recording.lights[0].offset == 1.3 and recording.users[0].kind == "bicycle"


@pytest.mark.slow
def test_a_published_protobuf_file_reads_as_its_xml_does(shared):
    path = shared / "commonroad" / "DEU_Starnberg-1_1_T-1.pb"
    assert read_commonroad(path) == read_commonroad(path.with_suffix(".xml"))


@pytest.mark.filterwarnings("ignore")
def test_the_three_file_protobuf_form_reads_as_the_xml_does(tmp_path):
    from commonroad.common.file_reader import CommonRoadFileReader
    from commonroad.common.file_writer import CommonRoadFileWriter

    writer = CommonRoadFileWriter(*CommonRoadFileReader(XML).open(), "a", "b", "c", set())
    paths = [tmp_path / f"ZAM_Test-1{ending}.pb" for ending in ("", "_1_T-1", "_1_T-1-SC")]
    writer.write_map_to_file(str(paths[0]))
    writer.write_dynamic_to_file(str(paths[1]))
    writer.write_scenario_to_file(str(paths[2]))
    assert read_commonroad(paths[1]) == read_commonroad(paths[2]) == read_commonroad(XML)
    paths[0].unlink()
    with pytest.raises(GtnsError, match="one part of a scenario in three files"):
        read_commonroad(paths[2])


@pytest.mark.parametrize(
    "data", [b"", PROTOBUF[:9], PROTOBUF[:999], PROTOBUF[:-1], XML.read_bytes()], ids=range(5)
)
def test_a_damaged_protobuf_file_is_refused(tmp_path, data):
    (tmp_path / "map.pb").write_bytes(data)
    with pytest.raises(GtnsError, match=r"map.pb: it is cut short or not"):
        read_commonroad(tmp_path / "map.pb")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("\n" + TEXT.replace("\n", "\r\n"), "utf-8-sig"),
        (TEXT, "utf-16"),
        (TEXT.replace("</y>", "</y><z>4.5</z>"), "utf-8"),
        ("<!-- mine -->\n" + TEXT, "utf-8"),
        ("This XML file does not appear to have any style information.\n" + TEXT, "utf-8"),
    ],
    ids=["windows", "utf-16", "heights", "comment", "browser"],
)
def test_how_a_file_was_saved_changes_nothing(tmp_path, text, encoding):
    plain = read_commonroad(saved(tmp_path, TEXT, "plain.xml"))
    assert read_commonroad(saved(tmp_path, text, "map.XML", encoding)) == plain


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "commonroad.common.reader.file_reader_xml", None)
    with pytest.raises(GtnsError, match=r"pip install .*commonroad"):
        read_commonroad(XML)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (TEXT[:900], "cut short"),
        ("x,y\n1,2\n", "not XML"),
        ("<osm/>", "<osm>, not <commonRoad>"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><commonRoad/>', "entities"),
        (TEXT.replace("2020a", "2017a"), "2017a"),
        (TEXT.replace("2020a", "2018b"), "<dynamicObstacle> is not part of format 2018b"),
        (commonroad_text(problem(0, 0)), "no <lanelet>"),
        (commonroad_text(*['<lanelet id="1"/>'] * 5001), "over 5,000 lanelets"),
        (commonroad_text('<lanelet id="1"/>'), "lanelet 1: it has no <leftBound"),
        (TEXT.replace("urban", "sidewalk"), "none of its lanelets is for cars"),
        (TEXT.replace('Size="0.1"', 'Size="0"'), "timeStepSize is 0"),
        (commonroad_text(*(vehicle(k, 0, 0, kind="ufo") for k in range(9, 31)), *junction()), "over 20 elem"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(GtnsError, match=f"map.xml: .*{cause}"):
        read_commonroad(saved(tmp_path, text, "map.xml"))


@pytest.mark.slow
def test_xml_and_the_one_file_form_need_no_protobuf_package():
    code = (
        "import sys; sys.modules['google.protobuf'] = None\n"
        "from gtns_env.maps.commonroad import read_commonroad as read\n"
        "assert read(sys.argv[1]) == read(sys.argv[2])"
    )
    subprocess.run([sys.executable, "-c", code, XML, XML.with_suffix(".pb")], check=True)
