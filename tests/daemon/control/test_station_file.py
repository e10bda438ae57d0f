"""Edits of a station file change what was asked for, and nothing else."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spectrod.control.station_file import Change, differences, edited, snapshot
from spectrod.demo.templates import template, template_names
from spectrod.settings.syntax import parse_toml
from spectrod_processing.errors import InputError

TEXT = """\
# The well behind the barn.
[station]
name = "well-7"

[alarms.high]   # asked for by the council
above = 5.0     # g/L
below = 1

# Never remove this one.
[alarms.low]
below = 0.5
"""


def test_a_value_changes_in_place():
    new = edited(TEXT, [Change(("alarms", "high", "above"), 7.5)])
    assert new == TEXT.replace("above = 5.0 ", "above = 7.5 ")


def test_removing_a_table_keeps_the_comment_of_the_next():
    new = edited(TEXT, [Change(("alarms", "high"), None)])
    assert new == re.sub(r"\[alarms.high\].*?\n\n", "", TEXT, flags=re.S)


def test_a_new_table_replaces_none():
    with pytest.raises(InputError, match="exists already"):
        edited(TEXT, [Change(("alarms", "HIGH"), {"above": 99})])


@pytest.mark.parametrize(
    "typed",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace('"well-7"', "“well-7”").replace("above =", "Above\xa0="),
        TEXT.replace("[alarms.high]", "[Alarms.high]").replace("[alarms.low]", "[Alarms.low]"),
        TEXT.rstrip(),
        '[station]\nname = "a"\ndata_dir = "C:\\new\\data"\n[alarms]\nhigh = { above = 5.0 }\n',
        'station.name = "a"\nalarms.high.above = 5.0\n',
    ],
)
def test_a_file_as_people_type_it_is_edited(typed):
    changes = [Change(("alarms", "high", "above"), 7), Change(("alarms", "new"), {"below": 2})]
    new = edited(typed, changes)
    assert sorted(differences(snapshot(typed), snapshot(new))) == [
        ("alarms.high.above", "5", "7"),
        ("alarms.new", "", "below = 2"),
    ]
    assert ("\r\n" in new) == ("\r\n" in typed)


@pytest.mark.parametrize("name", template_names())
def test_every_comment_of_a_template_survives(name):
    text = template(name)
    measurement = next(iter(tomllib.loads(text)["measurements"]))
    new = edited(
        text,
        [
            Change(("measurements", measurement, "every"), "7s"),
            Change(("alarms", "a b.c"), {"measurement": measurement, "above": 1.5}),
            Change(("instruments", "two"), {"driver": "x", "laser": {"port": "COM3"}}),
        ],
    )
    assert sorted(re.findall("#.*", new)) == sorted(re.findall("#.*", text))
    assert len(list(differences(snapshot(text), snapshot(new)))) == 3


@given(st.text() | st.sampled_from(['"\n[notify.x]\ncommand = ["a"]', r"C:\new", "“a” True"]))
def test_a_text_stays_that_text_or_is_refused(text):
    try:
        new = edited(TEXT, [Change(("alarms", "high", "message"), text)])
    except InputError:
        assert "\\" in text or not text.isprintable()
        return
    expected = tomllib.loads(TEXT)
    expected["alarms"]["high"]["message"] = text
    assert parse_toml(new) == expected


def test_a_scheduled_report_is_recorded_under_its_own_name():
    old = '[reports.Day]\nfolder = "a"\n'
    new = f'{old}[reports.Night-shift]\nfolder = "b"'
    found = list(differences(snapshot(old), snapshot(new)))
    assert found == [("reports.Night-shift", "", "folder = b")]


def test_a_changed_secret_is_noticed_and_not_shown():
    old, new = (snapshot(f'[notify.a]\nurl = "json://a:{word}@b"') for word in ("one", "two"))
    assert list(differences(old, new)) == [("notify.a.url", "(hidden)", "(hidden)")]
    assert "json" not in str([old, new, *differences({}, new)])
