"""Records as people save them: each reads as the clean file does, or names the cause."""

import numpy as np
import pytest
from support import mutations

import sem_ale as sa

TIMES = np.arange(6) / 2
VALUES = np.array([0, -0.01, 0.04, 0.09, 0.16, 0.25])


def rows(pattern):
    return "".join(
        pattern.format(t=t, x=x, k=k) + "\n" for k, (t, x) in enumerate(zip(TIMES, VALUES))
    )


CLEAN = rows("{t},{x}")
SPACED = rows("{t} {x}")
FORMS = {
    "names": "t,x\n" + CLEAN,
    "units": "Time (s),Stroke [m]\ns,m\n" + CLEAN,
    "some units": "t,x\n,-\n" + CLEAN,
    "units in cells": rows("{t} s,{x} m"),
    "title": "Run 12 of 3 March 2024\n\nrate 50 Hz\nTime (s) Stroke (m)\n" + SPACED,
    "settings": "Device,7\nRate,50\nDate,2024-01-03\n\ntime,x\n" + CLEAN,
    "comments": "# t x\n" + SPACED.replace("\n", " # note\n\n", 2),
    "count": "6\n" + SPACED,
    "counts": "6 2\n" + SPACED,
    "counts and names": "6 2\nt x\n" + SPACED,
    "footer": CLEAN + "Total,0.53\n,\n",
    "index": ",time,stroke\n" + rows("{k},{t},{x}"),
    "named index": "Sample,Zeit,Weg\n" + rows("1{k},{t},{x}"),
    "two indices": ",Unnamed: 0,t,x\n" + rows("{k},{k},{t},{x}"),
    "index of R": '"t" "x"\n' + rows('"{k}" {t} {x}'),
    "numbered columns": ",0,1\n" + rows("{k},{t},{x}"),
    "numbered columns alone": "0,1\n" + CLEAN,
    "series": ",0\n" + CLEAN,
    "numbered gauge": "time,1\n" + CLEAN,
    "time last": "x,time\n" + rows("{x},{t}"),
    "newest first": "\n".join(CLEAN.split()[::-1]),
    "flags": rows("A,{t},{x},ok,"),
    "decimal commas": "Zeit;Weg\r\n" + rows("{t};{x}").replace(".", ",").replace("\n", "\r"),
    "decimal commas and blanks": SPACED.replace(".", ","),
    "quotes": rows('"{t}"\t"{x}"'),
    "Fortran": rows("  {t:.4E}  {x:.4E}").replace("E", "D"),
    "minus signs": CLEAN.replace("-", "\u2212"),
    "accounts": CLEAN.replace("-0.01", "(0.01)"),
    "clock": rows("12:00:{t:04.1f},{x}"),
    "stamps": rows("2024-02-03T12:00:{t:04.1f}+01:00,{x}"),
    "date and clock": rows("02/03/2024 1:00:{t:04.1f} PM {x}"),
    "logger": "TIMESTAMP,RECORD,level\nTS,RN,m\n,,Smp\n"
    + rows('"2024-01-01 00:00:{t:06.3f}",1{k},{x}'),
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "r.csv").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return sa.Record.read(tmp_path / "r.csv", **options)

    return read


@pytest.mark.parametrize("name", FORMS)
def test_it_reads_as_the_clean_file_does(read, name):
    record = read(FORMS[name])
    assert repr(record) == "Record(t = 0 to 2.5)"
    assert [record(t) for t in TIMES] == pytest.approx(VALUES, abs=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert read("t,Höhe\n" + CLEAN, encoding, columns="höhe")(1) == pytest.approx(0.04)


@pytest.mark.parametrize(
    "text",
    [
        'time,q\n0.0,950\n0.5,"1,250"\n1.0,"1,900"\n',
        "0.0\t950\n0.5\t1,250\n1.0\t1,900\n",
        "0,0;950\n0,5;1.250\n1,0;1.900\n",
        "0,0;950\n0,5;1\u00a0250,0\n1,0;1.900.000\n",
        "0.0;950\n0.5;1'250\n1.0;1'900\n",
    ],
)
def test_thousands_marks(read, text):
    assert read(text)(0.5) == pytest.approx(1250)


@pytest.mark.parametrize("mark", ["", "NaN", "n/a", "NA", "#N/A", "#DIV/0!", "-", "null"])
def test_missing_values_are_left_out(read, mark):
    assert read(f"t,x\n0,0\n1,{mark}\n2,2\n3,3\n")(1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("stamps", "span"),
    [
        (["23:59:50", "00:00:10"], 20),
        (["11:30 AM", "1:00 PM"], 5400),
        (["12/01/2024", "13/01/2024"], 86400),
        (["01/12/2024", "01/13/2024"], 86400),
        (["01.02.2024", "02.02.2024"], 86400),
        (["01/02/2024 23:00", "02/02/2024 01:00"], 7200),
        (["28 Feb 2024", "1 Mar 2024"], 172800),
        (["2024-03-31 01:30+01:00", "2024-03-31 03:30+02:00"], 3600),
    ],
)
def test_time_stamps(read, stamps, span):
    assert read("{},0\n{},1\n".format(*stamps))(span / 2) == pytest.approx(0.5)


def test_components_go_by_their_names(read):
    assert read("az,ay,ax,time\n3,2,1,0\n3,2,1,1\n")(0.5) == (1, 2, 3)


@pytest.mark.parametrize(
    ("text", "message", "options", "value"),
    [
        (rows("{k},{t},{x}"), "index.*time=1", {"time": 1}, 0.04),
        (",x\n" + rows("{k},{x}"), "index.*time=0", {"time": 0}, -0.01),
        ("t,x [mm]\n" + CLEAN, "in mm.*scale=0.001", {"scale": 0.001}, 4e-5),
        ("time_h,x\n" + CLEAN, "in h.*time_scale=3600", {"time_scale": 2}, -0.01),
        ("date,x\n45352,1\n45353,3\n", "in days", {"time_scale": 2, "start": 45352}, 2),
        ("0,0\n1,-999\n2,2\n", "line 2.*missing=-999", {"missing": -999}, 1),
        ("0,5\n1,999\n2,6\n", r"missing=\[\]", {"missing": []}, 999),
        ("0\t950\n1\t1,250\n", "line 2.*thousands", {"decimal": "."}, 1250),
        ("0;950\n1;1.250\n", "line 2.*thousands", {"decimal": ","}, 1250),
        ("b,a,t\n1,2,0\n1,2,1\n", "'b' and 'a'", {"columns": "A"}, 2),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, text, message, options, value):
    with pytest.raises(sa.InputError, match=message):
        read(text)
    assert read(text, **options)(1) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n1,x\n2,1", "line 2, 'x' is not a number"),
        ("t,x\n0,about 1\n1,1\n2,1", "line 2"),
        ("0,0\n1\n2,1", "line 2 has 1 cells"),
        ("t,x\nn/a,0\n1,1\n2,1", "line 2, the time is missing"),
        ("0,0\nn/a,n/a\n2,1\n3,1", "line 2, the time is missing"),
        ("0,0\n1,inf\n2,1", "line 2"),
        ("0,0\n1,nan", "no lines"),
        ("0,0\n1,1\n1,2", "line 3, the times must increase"),
        ("0,1 mm\n1,1 cm\n", "both 'mm' and 'cm'"),
        ("101 2\n" + rows("60{t} {x}"), "announce 101 rows"),
        ("01/02/2024,0\n02/02/2024,1\n", "day or the month"),
        ("t,x,y\n0,0,\n1,1,\n", "'y' has no values"),
        ("t,x\n", "no lines"),
        ("0,0", "2 samples"),
    ],
    ids=range(14),
)
def test_bad_files_name_the_cause(read, text, message):
    with pytest.raises(sa.InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", ["title", "index", "logger", "date and clock", "decimal commas"])
def test_corrupt_files_give_only_our_errors(read, rng, name):
    refused = 0
    for data in mutations(rng, FORMS[name].encode(), 300):
        try:
            read(data)
        except sa.InputError:
            refused += 1
    assert 30 < refused < 290
