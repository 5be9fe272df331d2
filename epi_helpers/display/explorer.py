"""Sliders for any model: live in JupyterLab, a picture in static views."""

import base64
import functools
import html
import math
from collections.abc import Mapping, Sequence

import ipywidgets as widgets
import pandas as pd
from matplotlib.figure import Figure

from epi_helpers.analysis.scenarios import (
    Run,
    merged_changes,
    note_on_pooling,
    overridden,
    run_scenarios,
    take_out,
)
from epi_helpers.analysis.sensitivity import critical_value
from epi_helpers.display import LIVE_FIGURE
from epi_helpers.display.curves import Start
from epi_helpers.display.explorer_widgets import LABEL_STYLE, Canvas, ParameterControl
from epi_helpers.display.live_figure import Scenario, describe
from epi_helpers.model.errors import public
from epi_helpers.model.events import read_pulses
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import Values, named, whole_days
from epi_helpers.solve.peaks import highest_point
from epi_helpers.solve.simulate import simulate

# The keys of `controls`. Each has a space, so that no parameter can have the same name.
MENU = "Scenario menu"
CUT_DAY = "Cut day"
CUT_SHARE = "Cut share"
LOG_SCALE = "Log scale"
RESET = "Reset button"
THRESHOLD = "Threshold button"

LOOK = {"style": LABEL_STYLE, "layout": {"width": "370px", "max_width": "98%"}}
WIDGET_MIME_TYPE = "application/vnd.jupyter.widget-view+json"


class Explorer:
    """Sliders that redraw the infected, and recompute R0 and the peak, as you move them.

    Two of the sliders cut contact by some share from some day on. The scenario's own curves stay
    behind as pale ghosts. For an exact value, type it in the box beside a slider; a button sets
    contact to where R0 = 1.

    In the pages that ``epi-helpers`` writes, the same sliders run without Python, and agree with
    `simulate` to a millionth of the peak. A page cannot solve a stiff model, such as one with a
    rate of 10,000 a day: it then keeps the picture, and says why. It shows R0 wherever F and V
    have formulas that give the numeric value. Any other viewer shows the picture.

    The peak counts the infected people, and no bacteria. R0 has the rates of day 0, before any
    change. It is taken at the infection-free state of `r0`, so those who merely start immune do not
    lower it.

    Parameters
    ----------
    model : Model
        The model to explore.
    params : dict
        The value of each parameter.
    initial : dict
        The number of people in each compartment on day 0.
    days : int
        How many days to simulate.
    contact : str, optional
        The parameter that a cut in contact lowers. It always has a slider. By default, the first
        that new infections are proportional to.
    sliders : list of str, optional
        Further parameters to give a slider. Each runs from 0 to twice its largest given value.
        One that may be negative runs as far below 0.
    scenarios : dict, optional
        The entries of the menu, as {name: {parameter or compartment: value}}. As in
        `run_scenarios`, an entry may hold later "changes" and "pulses". The sliders set the values
        of day 0.
    start : str or date, optional
        The date of day 0, so that the peak is also given as a date.
    at : dict, optional
        The infection-free state at which to compute R0, as in `r0`.
    ylabel : str, default "people"
        The label of the vertical axis.

    Attributes
    ----------
    controls : dict
        The widgets: a slider under each parameter's name, its box under a key such as
        "beta typed", and "Scenario menu", "Cut day", "Cut share", "Log scale", "Threshold button"
        and "Reset button". Setting a `value` is like moving it by hand.
    reading : ipywidgets.HTML
        The sentences about R0, the peak, and the contact rate at which R0 = 1.
    image : ipywidgets.Image
        The curves, as a PNG.
    widget : ipywidgets.VBox
        All of these, laid out together.
    figure : matplotlib.figure.Figure
        The curves, to restyle or save.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
    >>> explorer = eh.Explorer(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}, days=100)
    >>> explorer.controls["beta"].value = 0.8
    >>> "R0 = 4.000" in explorer.reading.value
    True
    >>> explorer.figure.savefig("more_contact.pdf")
    """

    @public
    def __init__(
        self,
        model: Model,
        params: Values,
        initial: Values,
        days: int,
        *,
        contact: str | None = None,
        sliders: Sequence[str] = (),
        scenarios: Mapping[str, Values] | None = None,
        start: Start = None,
        at: Values | None = None,
        ylabel: str = "people",
    ) -> None:
        model = model.for_values(params)
        self._model = model
        self._days = whole_days("days", days)
        self._start = start
        self._at = at
        self._ylabel = ylabel
        self._scenarios = _read_scenarios(model, params, initial, scenarios or {"as given": {}})
        chosen = [contact or _contact_rate(model), *sliders]
        self._parameters = {}
        for name in named(dict.fromkeys(chosen), model.parameters, "parameter"):
            largest = max(abs(scenario.params[name]) for scenario in self._scenarios.values())
            signed = name in model.signed
            self._parameters[name] = ParameterControl(name, largest, signed, self._redraw)
        self._contact = next(iter(self._parameters))
        self._canvas = Canvas(model, self._days, ylabel)
        # Moving contact itself, or the cut, does not change the critical contact rate.
        self._critical_for = functools.lru_cache(maxsize=1)(self._find_critical)

        # Results go into an HTML and an Image widget, because `interact` and `Output` can stall
        # papermill and fail nbval.
        self.reading = widgets.HTML()
        self.image = widgets.Image(layout={"width": "760px", "max_width": "100%"})
        self.controls: dict[str, widgets.Widget] = {
            MENU: widgets.Dropdown(options=list(self._scenarios), description="scenario", **LOOK),
            CUT_DAY: widgets.IntSlider(max=self._days, description="cut on day", **LOOK),
            CUT_SHARE: widgets.IntSlider(max=100, description="cut by (%)", **LOOK),
            LOG_SCALE: widgets.Checkbox(description="log scale", **LOOK),
            THRESHOLD: widgets.Button(description="Go to R0 = 1"),
            RESET: widgets.Button(description="Reset"),
        }
        menu, *others = self.controls.values()
        pairs = []
        for name, control in self._parameters.items():
            self.controls |= {name: control.slider, f"{name} typed": control.box}
            pairs.append(widgets.HBox([control.slider, control.box], layout={"max_width": "100%"}))
        wrapping = {"flex_flow": "row wrap", "max_width": "780px"}
        rows = widgets.HBox([menu, *pairs, *others], layout=wrapping)
        self.widget = widgets.VBox([rows, self.reading, self.image])

        self.reset()
        menu.observe(self.reset, "value")
        self.controls[RESET].on_click(self.reset)
        self.controls[THRESHOLD].on_click(self._go_to_threshold)
        for name in [CUT_DAY, CUT_SHARE, LOG_SCALE]:
            self.controls[name].observe(self._redraw, "value")

    @property
    def figure(self) -> Figure:
        """The matplotlib Figure. A change shows at the next move, or when shown again."""
        self._canvas.handed_out = True
        return self._canvas.figure

    @public
    def reset(self, _: object = None) -> None:
        """Return every slider to the values of the scenario in the menu.

        Parameters
        ----------
        _ : optional
            Ignored. The menu and the button pass their event here.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
        >>> explorer = eh.Explorer(sir, {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}, 100)
        >>> explorer.controls["beta"].value = 0.8
        >>> explorer.reset()
        >>> explorer.controls["beta"].value
        0.5
        """
        # Draw once at the end, and not once for each control.
        self._resetting = True
        self._needs_ghost = True
        for name, control in self._parameters.items():
            control.home = self._scenario().params[name]
            control.set(control.home)
        self.controls[CUT_DAY].value = self._days // 10
        self.controls[CUT_SHARE].value = 0
        self.controls[LOG_SCALE].value = False
        self._resetting = False
        self._redraw()

    def _scenario(self) -> Scenario:
        """The scenario that the menu shows."""
        return self._scenarios[self.controls[MENU].value]

    def _params(self) -> dict[str, float]:
        """The scenario's parameters, with the value of each slider that has been moved."""
        params = dict(self._scenario().params)
        for name, control in self._parameters.items():
            params[name] = control.value
        return params

    def _redraw(self, _: object = None) -> None:
        """Bring the image and the reading up to date, or say why that cannot be done."""
        if self._resetting:
            return
        try:
            self._text = self._simulate_and_draw()
        except ValueError as error:
            self._text = (
                f"Cannot simulate this; the figure shows the last values that worked. {error}"
            )
        lines = [f"<b>{html.escape(self._text)}</b>", note_on_pooling(self._model)]
        left_out = [name for name in self._model.infected if name not in self._model.people]
        if left_out:
            lines.append(f"The peak counts people only, and leaves out {', '.join(left_out)}.")
        params = self._params()
        del params[self._contact]
        self._critical = self._critical_for(self.controls[MENU].value, *params.items())
        self.controls[THRESHOLD].disabled = self._critical is None
        if self._critical is not None:
            lines.append(f"The threshold is at {self._contact} = {self._critical:.6g}.")
        self.reading.value = "<br>".join(filter(None, lines))

    def _find_critical(self, scenario: str, *others: tuple[str, float]) -> float | None:
        """The contact rate of day 0 at which R0 = 1, given the values of the other parameters."""
        params = self._scenarios[scenario].params | dict(others)
        try:
            run = self._first_day(params)
            # R0 is usually proportional to contact, and then one division saves the search.
            quotient = params[self._contact] / (run.r0 or 1)
            if abs(self._first_day(params | {self._contact: quotient}).r0 - 1) < 1e-12:
                return quotient
            state = dict(zip(run.model.compartments, run.infection_free, strict=True))
            return critical_value(run.model, params, self._contact, state)
        except ValueError:
            # The model has no R0, or contact alone cannot bring it to 1.
            return None

    def _go_to_threshold(self, _: object) -> None:
        """Set contact to its critical value."""
        if self._critical is not None:
            self._parameters[self._contact].set(self._critical)

    def _simulate_and_draw(self) -> str:
        """Draw what the controls ask for, and return the sentences that describe it."""
        params = self._params()
        sentences = [self._describe_r0(params)]
        cut_day = math.nan
        changes = self._scenario().changes
        if changes or self._model.switches:
            sentences[0] = f"Before any change: {sentences[0]}"
        share = self.controls[CUT_SHARE].value / 100
        if share:
            cut_day = self.controls[CUT_DAY].value
            changes = self._with_cut(params, cut_day, share)
            after = _in_force(params, changes, cut_day)
            sentences.append(f"After the cut: {self._describe_r0(after, cut_day)}")

        _, initial, _, pulses = self._scenario()
        curve = simulate(self._model, params, initial, self._days, changes, pulses=pulses)
        sentences.append(self._describe_peak(curve[list(self._model.infected_people)].sum(axis=1)))
        if self._needs_ghost:
            # A scenario that could not be simulated as it stands has no ghost.
            unmoved = params == self._scenario().params and not share
            self._canvas.set_scenario(self.controls[MENU].value, curve if unmoved else curve[:0])
            self._needs_ghost = False
        self._canvas.set_curves(curve, self.controls[LOG_SCALE].value, cut_day)
        self.image.value = self._canvas.png()
        return " ".join(sentences)

    def _with_cut(
        self, params: dict[str, float], cut_day: int, share: float
    ) -> dict[float, dict[str, float]]:
        """The scenario's changes, with contact lowered by `share` from `cut_day` on."""
        changes = self._scenario().changes
        cuts = {}
        for day in [cut_day, *changes]:
            if day >= cut_day:
                contact = _in_force(params, changes, day)[self._contact]
                cuts[day] = {self._contact: contact * (1 - share)}
        return merged_changes(self._model, changes, cuts)

    def _first_day(self, params: Values, day: float = 0) -> Run:
        """One day of the scenario with the rates of `day`, for its R0 and infection-free state.

        It is apart from the run that is drawn, which must go on if R0 is refused.
        """
        model = self._model.on_day(day, params)
        return run_scenarios(model, params, self._scenario().initial, 1, {"": {}}, self._at)[""]

    def _describe_r0(self, params: Values, day: float = 0) -> str:
        """R0 and what it means, or the reason that this model has none."""
        try:
            run = self._first_day(params, day)
        except ValueError as error:
            return str(error)
        if run.why_no_r0:
            return run.why_no_r0
        value = run.r0
        if abs(value - 1) < 5e-5:
            state = "at the threshold"
        elif value < 1:
            state = "stable"
        else:
            state = "unstable"
        # Three decimals would call an R0 of "1.000" stable or unstable.
        decimals = 5 if 5e-5 <= abs(value - 1) < 5e-4 else 3
        return f"R0 = {value:.{decimals}f}: the infection-free state is {state}."

    def _describe_peak(self, infected: pd.Series) -> str:
        """How high the infected peak, and when."""
        top = highest_point(infected)
        height, day = top
        if top.rising:
            return f"Peak not reached: the infected are at {readable(height)} and still rising."
        if not top.reached:
            return f"Peak not reached: the infected level off at {readable(height)}."
        sentence = f"The infected peak at {readable(height)} on day {day}"
        if self._start is None:
            return f"{sentence}."
        date = pd.Timestamp(self._start) + pd.Timedelta(days=day)
        return f"{sentence} ({readable(date)})."

    def _repr_mimebundle_(self, **_: object) -> tuple[dict, dict]:
        """Both the live widget and a picture: each viewer takes the best that it can show."""
        # The figure may have been restyled since it was last painted.
        png = self._canvas.png()
        self.image.value = png
        alt = f"Explorer (sliders in JupyterLab). {self._text}"
        # Written out, because the widgets of ipywidgets 7 cannot be asked for it.
        view = {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id}
        data = {
            "text/plain": alt,
            WIDGET_MIME_TYPE: view,
            "image/png": base64.b64encode(png).decode(),
        }
        return data, {"image/png": {"alt": alt}, LIVE_FIGURE: self._for_a_page}

    @functools.cached_property
    def _for_a_page(self) -> dict[str, object]:
        """What the book needs to give this Explorer sliders that run without Python."""
        ranges = {}
        for name, control in self._parameters.items():
            ranges[name] = (control.slider.min, control.slider.max, control.slider.step)
        figure = describe(self._model, self._scenarios, ranges, self._at)
        return figure | {"days": self._days, "ylabel": self._ylabel}


def _read_scenarios(
    model: Model, params: Values, initial: Values, scenarios: Mapping[str, Values]
) -> dict[str, Scenario]:
    """Check every scenario now: an error inside a slider's callback is easily missed."""
    checked = {}
    for name, scenario in scenarios.items():
        overrides, changes = take_out(model, scenario, "changes")
        overrides, pulses = take_out(model, overrides, "pulses")
        read_pulses(model, pulses)
        its_params, its_initial = overridden(model, params, initial, overrides)
        model.state_vector(its_initial)
        checked[name] = Scenario(
            model.parameter_values(its_params), its_initial, merged_changes(model, changes), pulses
        )
    return checked


def _in_force(params: Values, changes: Mapping[float, Values], day: float) -> dict[str, float]:
    """The parameters on a day, after those of the ordered `changes` that have come by then."""
    values = dict(params)
    for start, change in changes.items():
        if start <= day:
            values.update(change)
    return values


def _contact_rate(model: Model) -> str:
    """The first parameter that new infections are proportional to."""
    for flow in model.infections:
        powers = flow.rate.as_powers_dict()
        for name in model.parameters:
            if powers.get(model.expand(name)) == 1:
                return name
    raise ValueError("Say which parameter is the contact rate, as in contact='beta'.")
