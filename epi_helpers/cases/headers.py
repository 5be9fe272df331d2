"""What headers mean: words in English and French, and the layouts of known publishers."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from epi_helpers.cases.files import simplified

# The first that matches wins, so that "confirmed deaths" counts deaths.
MEASURE_WORDS = {
    "deaths": "deaths death dead died deceased fatalities deces decede decedes mort morts "
    "fallecidos muertes obitos todesfalle",
    "recovered": "recovered recoveries cured gueri gueris gueries guerisons retablis recuperados",
    "confirmed": "confirmed cases case cas confirme confirmes positif positifs positive positives "
    "infections incidence casos confirmados falle",
}
# The first that matches wins here too: "total new cases" are new, "daily cumulative" ones are not.
KIND_WORDS = {
    "cumulative": "cumulative cumulated cum cumul cumule cumules cumulatif acumulados",
    "current": "active actifs current currently prevalence bed confined ill sick malades "
    "infectious",
    "daily": "new nouveau nouveaux nouvelles nuevos novos neue increase incidence incident",
}
# These say less, and together they say nothing: a "daily total" can be of either kind.
PERIOD_WORDS = set(
    "daily quotidiens journaliers jour day weekly week hebdomadaires monthly".split()
)
TOTAL_WORDS = {"total", "totals", "totaux"}
FILLER = (
    "of de des du par per in number num nombre nb no count counts covid covid19 19 reported "
    "declares ebola measles mpox cholera plague flu influenza dengue"
)
KNOWN_WORDS = set(" ".join([*MEASURE_WORDS.values(), *KIND_WORDS.values(), FILLER]).split())
KNOWN_WORDS |= PERIOD_WORDS | TOTAL_WORDS
# Words for a column of counts that do not say what is counted.
VALUE_WORDS = set("value values valeur count counts number n nb nombre freq frequency".split())
# Counts of overlapping periods, and rates, cannot be added up.
RATE_WORDS = set(
    "rate ratio million thousand 100k 100000 capita percent pct proportion taux average avg mean "
    "smoothed rolling last past days".split()
)
# Beside "cases", these name a sort of case, where another word may name a place.
SORT_WORDS = RATE_WORDS | set(
    "probable suspected suspect suspects possible imported local hospital hospitalized severe "
    "community contact contacts travel household healthcare other unknown ehpad importes "
    "communautaires asymptomatic symptomatic hospitalised admissions onset "
    "critical icu tests test male female men women excess date fatality".split()
)

# Whole headers, the most trusted first.
TIME_LABELS = {
    "date": "date ymd|date|dates|daterep|date rep|date reported|report date|reporting date"
    "|date du rapport|date de notification|date de declaration|observation date|observationdate"
    "|datum|fecha|meldedatum",
    "day": "day|days|jour|jours|day number",
    "week": "absweek|year week|yearweek|iso week|isoweek|epi week|epiweek|week|weeks|week number"
    "|week no|wk|semaine",
    "biweek": "biweek|biweeks|fortnight",
    "month": "month|mois|year month",
    "quarter": "quarter|qtr|trimestre",
    "time": "time|t|times|temps",
    "year": "year|annee|yr|iso year|epi year",
}
# Columns of numbers with one of these words in their header count no cases and no deaths.
NOT_COUNT_WORDS = RATE_WORDS | set(
    "id nr index unnamed rownames row age population tests date day week semaine month mois year "
    "annee time".split()
)
# From the widest to the narrowest. A "location" lies within a country, if the table has both.
PLACE_LABELS = (
    "country|country region|countriesandterritories|countries and territories|country name|pays"
    "|pais|stato|country territory",
    "location|entity|place|lieu|areaname|area name|maille nom|location name",
    "region",
    "province state|province|state|state name|region name|state ut|estado|bundesland"
    "|denominazione regione|canton",
    "county|admin2|district|departement|department|dep|landkreis|idlandkreis"
    "|denominazione provincia",
    "city|ville|town|community|commune|municipality|village",
)
CASE_ID_LABELS = "case id|caseid|patient id|patient|person id|id case|id patient|case no"
PERSON_LABELS = "age|sex|gender|sexe|outcome"
INDICATOR_LABELS = "indicator|indicateur|variable|measure|metric|status|type|case type|category"

INSIDE_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
# The United Kingdom's headers, such as cumDeaths28DaysByDeathDate, end in their definition.
BY_WHICH_DATE = re.compile(r"(28 ?days )?by (specimen|publish|death|report) date$")


class Publisher(NamedTuple):
    """What is known of a layout that has all the headers in `signature`."""

    name: str = ""
    signature: str = ""
    # The kind of any count whose header does not say.
    kind: str | None = None
    # Its headers, each with one in plain words. If there are any, no other is taken for a count.
    columns: Mapping[str, str] = {}
    dayfirst: bool | None = None
    # Whether the rows of one date are parts that do not overlap.
    disjoint: bool = False
    # Whether a part that is no longer listed has had its cases moved to the others.
    lists_all: bool = False
    # Whether each row is a group of cases, so that rows of one place and date add up.
    groups: bool = False
    # In a report of one day, the column that says when each row last changed.
    updated: str | None = None


PUBLISHERS = (
    Publisher(
        "JHU",
        "country region|province state",
        "cumulative",
        dayfirst=False,
        disjoint=True,
        updated="last update",
    ),
    Publisher("A copy of JHU's table", "province|country|lat|long", disjoint=True),
    Publisher("ECDC", "countriesandterritories", "daily", dayfirst=True),
    Publisher(
        "The New York Times",
        "date|state|fips|cases|deaths",
        "cumulative",
        disjoint=True,
        lists_all=True,
    ),
    # Its files of rolling averages have new counts under the same headers.
    Publisher("The New York Times", "date|geoid|cases|cases avg", "daily", disjoint=True),
    Publisher(
        "The COVID Tracking Project",
        "positive|positiveincrease",
        columns={
            "positive": "total cases",
            "positiveincrease": "new cases",
            "death": "total deaths",
            "deathincrease": "new deaths",
            "recovered": "total recovered",
        },
    ),
    Publisher(
        "Italy's Civil Protection",
        "data|stato|totale casi",
        columns={
            "totale casi": "total cases",
            "nuovi positivi": "new cases",
            "totale positivi": "current cases",
            "totale attualmente positivi": "current cases",
            "deceduti": "total deaths",
            "dimessi guariti": "total recovered",
        },
        disjoint=True,
        lists_all=True,
    ),
    Publisher(
        "RKI",
        "meldedatum|anzahlfall|neuerfall",
        columns={
            "anzahlfall": "new cases",
            "anzahltodesfall": "new deaths",
            "anzahlgenesen": "new recovered",
        },
        disjoint=True,
        groups=True,
    ),
    Publisher("OpenCOVID19 France", "granularite|maille nom|cas confirmes", "cumulative"),
    Publisher(
        "Santé publique France",
        "jour|hosp|rea|rad|dc",
        columns={"hosp": "current cases", "dc": "total deaths", "rad": "total recovered"},
    ),
)


def publisher_of(headers: list[str]) -> Publisher:
    """The publisher of a table with these headers, or one with no name."""
    simple_headers = {simplified(header) for header in headers}
    for publisher in PUBLISHERS:
        if simple_headers.issuperset(publisher.signature.split("|")):
            return publisher
    return Publisher()


class Measure(NamedTuple):
    """What a header counts, which kind of count it says it is, and the words that are left over.

    "New deaths, North" gives ("deaths", "daily", ("north",)).
    """

    name: str | None
    kind: str | None
    rest: tuple[str, ...]


def words_of(header: str) -> list[str]:
    """The words of a header, with 'newCases' cut in two."""
    return BY_WHICH_DATE.sub("", simplified(INSIDE_CAMEL_CASE.sub(" ", header))).split()


def measure(header: str) -> Measure:
    """All that a header says about its counts."""
    words = words_of(header)
    for position, word in enumerate(words[1:]):
        # The New of New York is no kind of count.
        if words[position] == "new" and word not in KNOWN_WORDS | SORT_WORDS | VALUE_WORDS:
            words[position : position + 2] = [f"new {word}"]
            break
    kind = _meaning(words, KIND_WORDS)
    says_period = not PERIOD_WORDS.isdisjoint(words)
    says_total = not TOTAL_WORDS.isdisjoint(words)
    if kind is None and says_period != says_total:
        kind = "daily" if says_period else "cumulative"
    name = _meaning(words, MEASURE_WORDS)
    if name is None and kind == "current":
        name = "confirmed"
    rest = tuple(word for word in words if word not in KNOWN_WORDS)
    return Measure(name, kind, rest)


def is_count(header: str) -> bool:
    """Whether a header is wholly understood as a count: 'cases per million' is not."""
    found = measure(header)
    return found.name is not None and not found.rest


def is_value(header: str) -> bool:
    """Whether a header such as 'value' or 'weekly_count' leaves open what is counted."""
    found = measure(header)
    says_value = not VALUE_WORDS.isdisjoint(words_of(header))
    return says_value and found.name is None and set(found.rest) <= VALUE_WORDS


def label_column(headers: list[str], labels: str) -> int | None:
    """The number of the column whose header is the most trusted of `labels`, if any is."""
    simple_headers = [simplified(header) for header in headers]
    for label in labels.split("|"):
        if label in simple_headers:
            return simple_headers.index(label)
    return None


def _meaning(words: list[str], vocabulary: Mapping[str, str]) -> str | None:
    """The first key of `vocabulary` that any of the words stands for."""
    for meaning, synonyms in vocabulary.items():
        if set(words).intersection(synonyms.split()):
            return meaning
    return None
