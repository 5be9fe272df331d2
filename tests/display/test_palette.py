"""Colours follow the roles that the flows give, and no two lines look alike."""

import colorsys
import itertools
import random

import pandas as pd
import pytest
from conftest import PAPERS, declared
from matplotlib.colors import to_hex, to_rgb

import epi_helpers as eh
from epi_helpers.display.picture import ROLE_COLOURS, line_looks, roles

HUES = {role: shades[0] for role, shades in ROLE_COLOURS.items()}
COURSE = [
    ("S", "E", "beta*S*(I + c*A)/N"),
    ("E", "A", "a*E"),
    ("E", "I", "s*E"),
    ("E", "Q", "q*E"),
    ("I", "H", "h*I"),
    ("I", "D", "d*I"),
    *[(name, "R", f"g*{name}") for name in "AIQH"],
]
INFECTED = ["E", "A", "I", "Q", "H"]
SIR_FLOWS = [("S", "I", "beta*S*I/N"), ("I", "R", "g*I")]
VACCINES = [
    [("S", "V", "v*S")],
    [("S", "R", "v*S")],
    [("V", "S", "w*V"), ("S", "V", "v*S"), ("V", "E", "e*beta*V*(I + c*A)/N")],
    [(None, "V", "p"), ("V", "E", "e*beta*V*(I + c*A)/N")],
]


def test_each_role_is_read_from_the_flows():
    model = eh.Model([*COURSE, ("S", "V", "v*S"), (None, "C", "s*E")], INFECTED)
    assert roles(model) == {
        "S": "susceptible",
        "E": "latent",
        "A": "infectious",
        "I": "infectious",
        "Q": "isolated",
        "H": "isolated",
        "R": "recovered",
        "V": "other uninfected",
        "D": "count",
        "C": "count",
    }


def test_names_do_not_decide_who_is_infectious():
    model = eh.Model([("x", "I", "b*x*E"), ("I", "E", "s*I"), ("E", "x", "g*E")], ["I", "E"])
    assert roles(model) == {"x": "susceptible", "I": "latent", "E": "infectious"}


def test_those_who_shed_bacteria_or_infect_mosquitoes_are_infectious():
    water = [("S", "I", "b*S*W"), ("I", "R", "g*I"), (None, "W", "x*I"), ("W", None, "x*W")]
    bites = [("S", "I", "b*S*W"), ("I", "R", "g*I"), ("M", "W", "c*M*I"), ("W", None, "m*W")]
    for flows in (water, bites):
        found = roles(eh.Model(flows, ["I", "W"]))
        assert (found["I"], found["W"]) == ("infectious", "pathogen or vector")


def test_infection_from_outside_makes_nobody_else_infectious():
    flows = [("S", "E", "b*S*(I + k)/N"), ("E", "I", "s*E"), ("I", "R", "g*I")]
    assert roles(eh.Model(flows, ["E", "I"]))["E"] == "latent"


@pytest.mark.parametrize("vaccine", VACCINES)
def test_vaccination_recolours_nobody(vaccine):
    before = line_looks(eh.Model(COURSE, INFECTED))
    for flows in (COURSE + vaccine, vaccine + COURSE):
        after = line_looks(eh.Model(flows, INFECTED))
        # Sky blue, or a shade of the susceptible if the vaccine leaks.
        assert after.pop("V", {"color": "#56B4E9"})["color"] in ("#56B4E9", "#003F62")
        assert after == before


def test_the_order_of_the_flows_changes_no_role():
    expected = roles(eh.Model(COURSE, INFECTED))
    shuffler = random.Random(0)
    for _ in range(8):
        model = eh.Model(shuffler.sample(COURSE, len(COURSE)), INFECTED)
        assert roles(model) == expected and line_looks(model)["I"]["color"] == "#D55E00"


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_share_their_colours(name):
    found = {key: look["color"] for key, look in line_looks(declared(name)["model"]).items()}
    assert [found[key] for key in "SER"] == ["#0072B2", "#E69F00", "#009E73"]
    assert found.get("I", found.get("I_r")) == "#D55E00"


def test_twelve_lines_keep_their_hues_and_each_shade_has_its_own_marker():
    flows = []
    for age in "1234":
        flows.append((f"S{age}", f"I{age}", f"b*S{age}*(I1 + I2 + I3 + I4)/N"))
        flows.append((f"I{age}", f"R{age}", f"g*I{age}"))
    model = eh.Model([*flows, ("S1", "S2", "a*S1")], ["I1", "I2", "I3", "I4"])
    curve = pd.DataFrame(1, index=[0, 1], columns=model.compartments)
    lines = eh.plot_curves(model, curve, model.compartments, alt="a").figure.axes[0].lines
    assert len({line.get_color() for line in lines}) == 12
    pure = {"S": HUES["susceptible"], "I": HUES["infectious"], "R": HUES["recovered"]}
    for name, line in zip(model.compartments, lines, strict=True):
        hue = colorsys.rgb_to_hsv(*to_rgb(line.get_color()))[0]
        gap = abs(hue - colorsys.rgb_to_hsv(*to_rgb(pure[name[0]]))[0])
        # The infectious range over the reds. Hue is an angle, so 0 and 1 are both red.
        assert min(gap, 1 - gap) < (0.12 if name[0] == "I" else 0.01)
    for one, other in itertools.combinations(lines, 2):
        both_pure = {one.get_color(), other.get_color()} <= set(HUES.values())
        assert both_pure or one.get_marker() != other.get_marker()


def test_a_box_has_the_colour_of_its_curve():
    boxes = eh.diagram(eh.Model(SIR_FLOWS, ["I"])).figure.axes[0].patches[:3]
    assert [to_hex(box.get_edgecolor()) for box in boxes] == ["#0072b2", "#d55e00", "#009e73"]
