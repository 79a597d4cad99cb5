from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from faultlens.errors import ModelError
from faultlens.model import parse_model

TEXT = "sample_period: 1\nstates: [x]\noutputs: [y, z]\nA: 1\nC: [1, 1]\nQ: 1\nR: 1\n"


def named(name):
    return TEXT.replace("[y", f"[{name}")


@pytest.mark.parametrize("name", ["débit", "Füllstand", "Größe", "T °C", "nivå", "m³/h", "µm"])
def test_a_western_code_page_is_read(name):
    assert parse_model(named(name).encode("cp1252")).outputs[0] == name


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        *(("расход", "cp1251"), ("вд", "cp1251"), ("průtok", "cp1250"), ("przepływ", "cp1250")),
        *(("流量", "cp932"), ("温度", "gb18030"), ("ροή", "cp1253"), ("akış", "cp1254")),
        *(("Füllstand", "cp850"), ("débit", "mac-roman")),
    ],
)
def test_any_other_code_page_is_refused_with_its_place(name, code_page):
    with pytest.raises(
        ModelError, match=r"line 3, column \d+: .*code page.*save the file as UTF-8"
    ):
        parse_model(named(name).encode(code_page))


@pytest.mark.parametrize("mark", [b"", b"\xef\xbb\xbf"])
def test_a_stray_byte_is_refused_with_its_place(mark):
    with pytest.raises(ModelError, match="line 8, column 8: the byte 0xE9 is not UTF-8"):
        parse_model(mark + named("débit").encode() + b"name: d\xe9bit")


def test_a_comment_may_be_in_any_encoding():
    assert parse_model(f"# расход\n{TEXT}".encode("cp1251")).outputs == ("y", "z")
    assert parse_model(named("débit").encode() + b"# \xe9").outputs[0] == "débit"


def test_tags_and_options_are_part_of_a_model_but_only_where_given():
    more = ("", "tags: {}\nreading: {}", "tags: {y: FT101}", "reading: {timezone: europe/oslo}")
    plain, empty, tagged, zoned = (parse_model((TEXT + text).encode()) for text in more)
    assert plain.fingerprint == empty.fingerprint
    assert len({plain.fingerprint, tagged.fingerprint, zoned.fingerprint}) == 3
    assert zoned.document["reading"] == {"timezone": "Europe/Oslo"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tags: {FT101: y}", "unknown key 'FT101'"),
        ("tags: {y: A, z: A}", "tag of two signals"),
        ("tags: {y: z}", "names another column"),
        ("reading: {date_order: us}", "reading.date_order"),
    ],
)
def test_bad_tags_and_options_are_refused(text, cause):
    with pytest.raises(ModelError, match=cause):
        parse_model((TEXT + text).encode())


@given(st.binary(max_size=6), st.integers(0, len(TEXT)), st.sampled_from(["utf-8", "utf-16"]))
def test_any_bytes_give_a_model_with_whole_names_or_a_model_error(noise, place, encoding):
    data = TEXT.encode(encoding)
    with suppress(ModelError):
        assert "\ufffd" not in "".join(parse_model(data[:place] + noise + data[place:]).signals)
