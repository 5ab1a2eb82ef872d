"""What the reader cannot see, the user can say. A refusal's advice works when it is followed."""

import pytest

from mortlab.core.base.errors import InputError

pytestmark = pytest.mark.usefixtures("option_wording")

HEAD = "age,deaths,exposure\n"
GOOD = HEAD + "60,10,1000\n"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("age,value\n60,0.01\n", 0),
        ("60,0.00995016625\n61,0.02\n", [0, 1, 2]),
        ("leeft,deaths,exposure\n60,10,1000\n61,10,1000\n", 0),
        (GOOD + "61,?,1000\n", 0),
        (GOOD + "61,-99,1000\n", 0),
        ("age,mx\ninfants,0.01\n5-9,0.001\n", 0),
        (GOOD + ",1,10\n", 0),
        (GOOD + "999,1,10\n", 0),
        (GOOD + "61,1,0\n", 0),
        (GOOD + "61,1,100,see note\n", 0),
        (GOOD + "60-64,1,100\n62,1,100\n", 0),
        (GOOD + "60,10,1000\n61,1,100\n62,1,100\n", -2),
        (HEAD + "60,4,400\n60,6,600\n", -1),
        ("age,mx,mx\n60,0.01,0.02\n", 0),
        ("age,deaths,exposure (lives),exposure (amounts)\n60,10,1000,5\n", 0),
        ("sex,age,mx\nM,60,0.01\nV,60,0.01\n", 0),
        ("year,age,mx\n2018,60,0.01\nlatest,60,0.01\n", 0),
        (
            "rok,age,deaths,exposure\n"
            + "".join(f"{y},{x},10,1000\n" for y in (2018, 2019) for x in (60, 61)),
            0,
        ),
        ("age,mx2018,mx2019,mx20020\n60,0.01,0.01,0.01\n", 0),
        ("year,week,age,deaths,population\n2020,1,60,4,1000\n2020,2,60,6,1000\n", 0),
        ("age,what,value\n60,deaths,10\n60,cancer deaths,3\n60,exposure,1000\n", 0),
        ("age,mx\n60,10\n", 0),
        ("age,Indicator,FactValueNumeric,Value\n60,lx,1000,1000\n60,nMx,0.01,0.0\n", 0),
        ("age,Deaths per 1000\n60,10\n", 0),
        ("age,smoker,mx\n60,0,0.01\n60,1,0.02\n61,0,0.01\n61,1,0.02\n", 0),
        ("plan,age,mx\nA,60,0.01\n,60,0.02\n", -1),
    ],
)
def test_the_advice_of_a_refusal_works(follow, saved, text, advice):
    assert follow(saved(text), advice=advice)["m"][0] == pytest.approx(0.01)


def test_the_advice_for_the_refused_cases_works(cli, follow, cases):
    assert len(follow(cases / "tables/select-columns.csv", advice=1)) == 18
    alone = cli("data", cases / "tables/packed-keys-deaths.tsv")
    assert (alone.status, "give the file of exposures too" in alone.err) == (2, True)


def test_a_refusal_shows_what_was_seen(read, saved):
    with pytest.raises(InputError, match=r"header \(line 2\) has #1 'foo', #2 'bar', over '1', '2'"):
        read(saved("Title\nfoo,bar\n1,2\n3,4\n"))


MESS = """\
Two tables, and nothing that a reader knows
a!b!c!d!e
1!2!3!4!5
kraj!wiek!zgony!ludność!uwagi
PL!sześćdziesiąt!10!2!ok
PL!61!brak!2!ok
DE!60!99!2!ok
1!2!3!4!5
"""
OPTIONS = [
    *("--separator", "!", "--header", "4", "--lines", "5-7", "--fields", "1-4", "--where", "#1=PL"),
    *(
        "--column",
        "age=#2",
        "--column",
        "deaths=3",
        "--column",
        "exposure=ludność",
        "--unit",
        "exposure=1000",
    ),
    *("--code", "sześćdziesiąt=60", "--code", "brak=missing", "--table-sex", "male", "--table-year", "2020"),
]


def test_any_table_is_read_without_editing_it(cli, saved):
    outcome = cli("data", saved(MESS), *OPTIONS, "--format", "csv")
    assert outcome.frame.dropna()[["population", "year", "age", "m"]].to_numpy().tolist() == [
        ["PL/male", 2020, 60, 0.005]
    ]
    assert "Warning" not in outcome.err


def test_the_same_options_follow_a_files_name(read, saved):
    own = "separator=!,header=4,lines=5,7,fields=1,2-4,where.kraj!=PL,column.age=#2,column.deaths=#3,"
    assert read(f"{saved(MESS)}::{own}column.exposure=#4,unit.exposure=1000").m.item() == 99 / 2000


def test_a_label_can_be_said_to_be_a_measure(read, saved):
    text = "age,co,ile\n60,Z,10\n60,L,1000\n60,U,7\n".replace("co", "what")
    assert read(saved(text), codes={"Z": "deaths", "L": "exposure"}).m.item() == 0.01


def test_rows_of_a_member_file_are_chosen(read, saved):
    rows = "A,1950-01-01,2010-01-01,2011-01-01\nB,1950-01-01,2010-01-01,2012-01-01\n"
    assert read(saved("plan,birth,entry,death\n" + rows), where={"plan": ["a"]}).deaths.sum() == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "geo=FR"}, "names no column"),
        ({"where": "age=70"}, "no row has '70'"),
        ({"header": 9}, "line 9 is empty"),
        ({"lines": "0-1"}, "count from 1"),
        ({"fields": "7"}, "keeps none"),
        ({"columns": {"age": "#9"}}, "--column"),
        ({"units": {"exposure": "many"}}, "--unit exposure=1000"),
        ({"columns": 3}, "wrong kind"),
    ],
)
def test_a_wrong_option_says_why(read, saved, options, message):
    with pytest.raises(InputError, match=message):
        read(saved(GOOD), **options)


def test_options_saved_under_a_name_serve_as_data(cli, saved, read, tmp_path):
    saved(MESS, "work/in/mess.txt")
    saved("# Ours\nformat = 1\n", "work/registry.toml")
    registry = ["--registry", "work/registry.toml", "--format", "csv"]
    first = cli("data", "work/in/mess.txt", *OPTIONS, "--ages", "60", "--save", "poland", *registry)
    assert cli("data", "poland", *registry).out == first.out != ""
    text = (tmp_path / "work/registry.toml").read_text()
    assert text.startswith("# Ours") and 'path = "in/mess.txt"' in text
    assert cli("data", "poland", "--unit", "exposure=100", *registry).frame["m"].item() == 0.05
    assert read("poland::table_year=1999", registry="work/registry.toml").years.tolist() == [1999]
    assert "has other data named" in cli("data", "denmark", "--save", "poland", *registry).err


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('path = "data.csv"\nreader = "evil.py"', "never loads code"),
        ('path = "data.csv::reader=evil.py"', "Unknown reader"),
        ('path = "data.csv"\ninvalid_rows = "x.csv"', "never writes"),
        ('path = "data.csv"\nmesure = "q"', "data.ours: There is no reading option 'mesure'. Did you mean"),
        ('file = "data.csv"', "needs the key `path`"),
    ],
)
def test_a_saved_name_loads_no_code_and_is_checked(cli, saved, tmp_path, entry, message):
    saved(GOOD)
    saved("open('ran', 'w')", "evil.py")
    saved(f"[data.ours]\n{entry}\n", "registry.toml")
    outcome = cli("data", "ours")
    assert (outcome.status, message in outcome.err, (tmp_path / "ran").exists()) == (2, True, False)
