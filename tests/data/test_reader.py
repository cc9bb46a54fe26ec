import datetime as dt
import io
import zipfile

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perdure.data.clock import Span
from perdure.data.files import source
from perdure.data.files.reader import read_table
from perdure.data.parsing import ColumnParser
from perdure.system.errors import UsageError

CLEAN = "time,mtbf,failures\n0.5,1234.5,12\n1.5,1100,0\n2.5,987.25,3\n"
VALUES = {"time": [0.5, 1.5, 2.5], "mtbf": [1234.5, 1100, 987.25], "failures": [12, 0, 3]}


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=tuple(VALUES), **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(str(path), wanted, **options)

    return read


def columns(table, names=tuple(VALUES), **options):
    positions = {name: table.find(name) for name in names}
    reader = ColumnParser(table, positions.values(), **options)
    return {
        name: reader.numbers(position, whole=name == "failures")
        for name, position in positions.items()
    }


def numbers(table, names=tuple(VALUES), **options):
    found = columns(table, names, **options)
    assert not table.bad_rows and not any(each.errors for each in found.values())
    return {name: each.array.tolist() for name, each in found.items()}


def workbook(formats=None, merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for position, code in (formats or {}).items():
        sheet[position].number_format = code
    if merge:
        sheet.merge_cells(merge)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


ROWS = [list(VALUES), *map(list, zip(*VALUES.values(), strict=True))]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs, decimal commas": EUROPEAN.replace(";", "\t"),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "decimal commas": EUROPEAN,
    "quoted commas": 'time,mtbf,failures\n"0,5","1234,5",12\n"1,5",1100,0\n"2,5","987,25",3',
    "thousands points": EUROPEAN.replace("1234", "1.234").replace("1100", "1.100"),
    "thousands spaces": EUROPEAN.replace("1234", "1\xa0234").replace("1100", "1\u202f100"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1100", '"1,100"'),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1251 title": f"Журнал відмов, 2024 рік\n\n{EUROPEAN}".encode("cp1251"),
    "title that names a column": f"Time, by quarter\nExported,2024-01-05\n,,\n{CLEAN}",
    "sep line": f"sep=;\n{EUROPEAN}",
    "empty rows and columns": ",,,,\n,time,,mtbf,failures\n,0.5,,1234.5,12\n,,,,\n \n"
    ",1.5,,1100,0\n,2.5,,987.25,3,,\n",
    "headers with units": CLEAN.replace("time,mtbf,failures", ' Time [q] ,"MTBF, h",FAILURES (n)'),
    "semicolons, commas in headers": EUROPEAN.replace("time;mtbf", "Time, q;MTBF, h"),
    "units row": CLEAN.replace("failures\n", "failures\nyears,h,\n"),
    "whole counts with a point": CLEAN.replace(",12\n", ",12.0\n"),
    "two exports joined": CLEAN.replace("2.5,", "time,mtbf,failures\n2.5,"),
    "other order, extra column": 'failures,note,mtbf,time\n12,"a, b\nc",1234.5,0.5\n0,,1100,1.5\n'
    "3,total loss,987.25,2.5\n",
    "workbook": workbook(Data=ROWS),
    "workbook with a cover": workbook(Cover=[["Pumps"]], Data=[["Log"], [], *ROWS]),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_form_reads_as_the_clean_file(read, form):
    table = read(SAVED[form])
    assert numbers(table) == VALUES
    assert not table.warnings


@pytest.mark.parametrize(
    "last",
    ["Total,,15", "TOTAL:,3321.75,15", "Всього,,15", "Grand total,,99", ",,15", "Source: the log"],
)
def test_totals_and_footnotes_are_skipped_with_a_warning(read, last):
    table = read(f"{CLEAN}{last}\n")
    assert numbers(table) == VALUES
    assert "row 5" in table.warnings[0].lower()


def test_subtotals_are_skipped_but_a_unit_named_total_is_kept(read):
    rows = "A,1,3\nA,2,4\nA total,,7\nTotal,1,5\nTotal,2,6\n"
    table = read(f"unit,time,failures\n{rows}", ["unit", "time", "failures"])
    assert table.row_numbers == [2, 3, 5, 6]


def test_a_row_that_happens_to_be_a_sum_is_kept_and_pointed_out(read):
    table = read("trials,failures\n10,1\n20,1\n30,2\n", ["trials", "failures"])
    assert len(table.rows) == 3
    assert "Row 4 equals the sum" in table.warnings[0]


@pytest.mark.parametrize(
    ("word", "page"),
    [
        ("Насос № 1", "cp1251"),
        ("Kühlgerät", "cp1252"),
        ("Łódź główna", "cp1250"),
        ("Čerpadlo přední", "cp1250"),
        ("Αντλία νερού", "cp1253"),
    ],
)
def test_code_pages_are_told_apart(read, word, page):
    table = read(f"unit,time\n{word},1\n".encode(page), ["unit", "time"])
    assert table.texts(0) == [word]
    assert f"read as {table.encoding}; --encoding" in table.notes[0]


def test_a_czech_header(read):
    content = "Čas;Počet hodin;Poruchy\n1;99,5;1\n2;98,5;2\n3;97,5;0\n".encode("cp1250")
    assert read(content, ["Čas"]).headers == ["Čas", "Počet hodin", "Poruchy"]


@pytest.mark.parametrize(
    ("word", "page"), [("時間", "cp932"), ("Їжак", "cp1251"), ("Pompe à l'été", "cp1252")]
)
def test_an_encoding_that_is_not_detected_can_be_named(read, word, page):
    table = read(f"unit,time\n{word},1\n".encode(page), ["unit", "time"], encoding=page)
    assert table.texts(0) == [word]


@pytest.mark.parametrize(
    "text", ['time,mtbf\n1,"1,234"\n', "time;mtbf\n1;1,234\n", "time;mtbf\n1;1.234\n"]
)
def test_an_ambiguous_number_names_the_flag_that_settles_it(read, text):
    table = read(text)
    assert "--decimal point" in columns(table, ["time", "mtbf"])["mtbf"].errors[0]
    both = {numbers(table, ["mtbf"], decimal=mark)["mtbf"][0] for mark in ".,"}
    assert both == {1234, 1.234}


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        ("time;mtbf\n0,5;1,234\n", "mtbf", 1.234),
        ('time,mtbf\n0.5,"1,234"\n', "mtbf", 1234),
        ("time,mtbf\n1,1.234\n", "mtbf", 1.234),
        ("time\tmtbf\n1\t1.234\n", "mtbf", 1.234),
        ("time\tfailures\n1\t1.234\n", "failures", 1234),
        ("time;mtbf\n1;0,948\n", "mtbf", 0.948),
        ('time,failures\n1,"1,234"\n', "failures", 1234),
        ("time;mtbf\n1;94,8 %\n", "mtbf", 0.948),
        ("time,mtbf\n1,−2E-3\n", "mtbf", -0.002),
    ],
)
def test_the_rest_of_the_file_settles_an_ambiguous_number(read, text, name, value):
    assert numbers(read(text), ["time", name])[name] == [value]


@pytest.mark.parametrize(
    "cell", ["n/a", "NaN", "inf", "1e999", "1_000", "12 5", "10²", "1.2.3", "12,5", "<5", "95%"]
)
def test_a_bad_cell_is_an_error_of_its_row(read, cell):
    found = columns(read(f'time,mtbf\n1,1.5\n2,"{cell}"\n3,2.5\n'), ["mtbf"])["mtbf"]
    assert list(found.errors) == [1]
    assert repr(cell) in found.errors[1]


def test_an_unquoted_comma_does_not_shift_the_columns(read):
    assert "4 cells" in read(CLEAN.replace("1234.5", "1,234.5")).bad_rows[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"time,mtbf" + b"," * 16_383 + b"\n1,2", "16,384 columns"),
        ("time,mtbf\n", "no rows of data"),
        ('time,mtbf,note\n1,2,"open\n2,3,b\n', "row 2: a quote is never closed"),
        ('time,mtbf,note\n1,2,"open\n2,3,b\n3,4,shut"\n', "row 2: a quote runs on"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"old \.xls"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (bytes(range(128)) * 9, "not a text table"),
        (workbook(First=ROWS, Second=ROWS), "'First', 'Second'. Name one with --sheet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_refusals_name_their_cause(read, content, cause):
    with pytest.raises(UsageError, match=cause):
        read(content)


def test_two_columns_of_one_name_are_refused(read):
    with pytest.raises(UsageError, match="could both be mtbf"):
        read("time,MTBF (h),MTBF (d)\n1,2,3\n").find("mtbf")


@pytest.mark.parametrize("content", [CLEAN, workbook(Data=ROWS)], ids=["csv", "xlsx"])
@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_limits(read, monkeypatch, content, limit):
    monkeypatch.setattr(source, limit, 3)
    with pytest.raises(UsageError, match="too large"):
        read(content)


def test_a_workbook_is_refused_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 1_000_000)
    content = io.BytesIO(workbook(Data=ROWS))
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 1_000_000)
    with pytest.raises(UsageError, match="once unpacked"):
        read(content.getvalue())


def test_sheets_are_named_or_numbered(read):
    content = workbook(First=ROWS[:2], Second=ROWS)
    assert numbers(read(content, sheet="second")) == numbers(read(content, sheet="2")) == VALUES
    with pytest.raises(UsageError, match="only 'First', 'Second'"):
        read(content, sheet="Third")


def test_a_workbook_s_cell_formats_are_respected(read):
    rows = [
        ["unit", "time", "share", "upper"],
        ["A", dt.datetime(2024, 3, 1), 0.01234, "=1+1"],
        [None, dt.datetime(2024, 4, 1), 0.5, 3],
    ]
    formats = {"B2": "mmm-yy", "B3": "mmm-yy", "C2": "0.0%", "C3": "0%"}
    table = read(workbook(formats, "A2:A3", Data=rows), rows[0])
    reader = ColumnParser(table, [2, 3])
    assert table.texts(0) == ["A", "A"]
    assert reader.times(1).array[0] == Span(dt.datetime(2024, 3, 1), dt.datetime(2024, 4, 1))
    assert reader.numbers(2).array.tolist() == [0.01234, 0.5]
    assert "never computed" in reader.numbers(3).errors[0]
    assert table.location(1, 2).endswith("sheet 'Data', row 3, column 'share'")


def times(read, cells, header="time", **options):
    table = read("\n".join([f"{header};mtbf", *(f"{cell};1" for cell in cells)]), [header, "mtbf"])
    return ColumnParser(table, [0, 1], **options).times(0)


def test_one_date_settles_the_order_of_its_column(read):
    assert times(read, ["01/02/2024", "13/02/2024"]).array[0].start == dt.datetime(2024, 2, 1)
    assert times(read, ["01/02/2024", "02/13/2024"]).array[0].start == dt.datetime(2024, 1, 2)
    ambiguous = ["01/02/2024", "01/03/2024"]
    assert "--date-order dmy" in times(read, ambiguous).errors[0]
    assert times(read, ambiguous, date_order="mdy").array[1].start == dt.datetime(2024, 1, 3)
    assert list(times(read, ["13/02/2024", "02/13/2024", "01/02/2024"]).errors) == [2]


def test_dates_that_look_like_numbers(read):
    assert times(read, ["20240115", "20240215"]).array[0].start == dt.datetime(2024, 1, 15)
    assert times(read, ["09.2024", "10.2024"]).array[1].start == dt.datetime(2024, 10, 1)
    assert times(read, ["45306", "45337"], "Date").array[0].start == dt.datetime(2024, 1, 15)
    assert times(read, ["45306", "45337"]).array[0] == 45306
    with pytest.raises(UsageError, match="a number or a month"):
        times(read, ["2024.03", "2024.04"])


@given(
    rows=st.lists(
        st.tuples(
            st.text("abcЖї ,;\"'\t=|-", min_size=1, max_size=8).map(lambda text: f"u{text}x"),
            st.decimals(-(10**7), 10**7, places=2),
            st.integers(0, 10**7),
        ),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([("", "."), ("", ","), (",", "."), (".", ","), ("\xa0", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1251"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], [["Журнал, part 2; final"], []]]),
    order=st.permutations(range(3)),
)
def test_round_trip(tmp_path_factory, rows, delimiter, marks, encoding, line_end, title, order):
    def spell(number):
        return f"{number:,}".translate({ord(","): marks[0], ord("."): marks[1]})

    def line(cells):
        quoted = (
            '"' + c.replace('"', '""') + '"' if {delimiter, '"'} & set(c) else c for c in cells
        )
        return delimiter.join(quoted) + line_end

    spelled = [("Одиниця", "MTBF (h)", "Failures"), *((n, spell(x), spell(k)) for n, x, k in rows)]
    text = "".join(map(line, title + [[row[i] for i in order] for row in spelled]))
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes(text.encode(encoding))
    table = read_table(str(path), ["Одиниця", "mtbf", "failures"])
    assert table.texts(table.find("одиниця")) == [row[0] for row in rows]
    assert numbers(table, ["mtbf", "failures"]) == {
        "mtbf": [float(row[1]) for row in rows],
        "failures": [row[2] for row in rows],
    }


@pytest.mark.parametrize("word", ["Χρόνος", "∞", "泵", "Δt ≤ 3"])
@pytest.mark.parametrize("rows", [1, 40])
def test_utf_8_is_never_taken_for_a_code_page(read, word, rows):
    table = read(f"time,{word}\n".encode() + f"1,{word}\n".encode() * rows, ["time"])
    assert (table.encoding, table.find(word)) == ("utf-8", 1)
