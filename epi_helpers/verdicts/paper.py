"""A paper: its inputs and claims, the runs that test them, and the cases that were reported."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import sympy as sp

from epi_helpers.analysis.next_generation import r0
from epi_helpers.analysis.scenarios import Run, run_scenarios
from epi_helpers.cases.read_cases import read_cases
from epi_helpers.model.errors import doubt, public
from epi_helpers.model.model import Model
from epi_helpers.model.rounding import readable
from epi_helpers.model.validation import (
    Values,
    canonical,
    named,
    number,
    spelling_in,
    spelt_out,
    unknown,
)
from epi_helpers.verdicts import agreement, results, views
from epi_helpers.verdicts.bundle import DATA, FORMAT, papers, read_toml, sample_cases
from epi_helpers.verdicts.claims import CURVE_KINDS, Claim
from epi_helpers.verdicts.inputs import (
    checked_inputs,
    describe_edits,
    is_same_number,
    printed_inputs,
    read_inputs,
    read_table,
    require_table,
    totals_between,
    with_default_source,
    with_sources,
)
from epi_helpers.verdicts.ledger import Ledger
from epi_helpers.verdicts.parameters import Settings, asked_for

if TYPE_CHECKING:
    from epi_helpers.display.picture import Picture


class Paper:
    """A paper's inputs and claims, read from its folder.

    Parameters
    ----------
    name : str or Path
        The name of a paper that comes with the package, or a folder of your own that holds an
        inputs.toml and a claims.toml. If your folder is named like one of ours, write "./name".
        `Paper.from_dicts` needs no folder.

    Attributes
    ----------
    citation : str
        Authors, title and where the paper appeared.
    params, initial : dict
        The rates, and the number of people in each compartment on day 0.
    inputs : DataFrame
        Both of those, each with its `meaning`, `value`, `source` and `why`. The source is
        "printed", "recovered" (fitted to the paper's results) or "assumed". In inputs.toml, a
        negative value needs ``signed = true``.
    scenarios : dict
        For each scenario, the rates and counts that it changes. Later changes go under
        ``changes``, as in ``scenarios.lockdown.changes.30.beta = 0.1`` for day 30, and pulses
        under ``pulses``.
    days : int
        The length of each run.
    start_date : date or None
        The date of day 0, if there is one.
    ledger : Ledger
        The paper's claims, and their verdicts so far.
    folder : Path
        Where the files are.

    Notes
    -----
    **inputs.toml** has these entries:

    - ``format``, which is 1, ``citation`` and ``days``. ``start_date`` is optional.
    - ``parameters`` and ``initial``: for each, a ``value``, a ``source``, a ``meaning`` and a
      ``why``. A recovered entry with no value takes it from the first row of fits.csv.
    - ``scenarios``, as described above.
    - ``reported_cases``, optional: a file of counts, in the folder or among the package's data.
    - ``reported_period``, optional: the first and last date that the notebook fits. The command
      refuses a ``cases_file`` with no series in it.

    **claims.toml** has ``format = 1`` and the table ``claims``, and may have ``shorthand`` and
    ``causes``, all as `Ledger` takes them.

    Examples
    --------
    >>> import epi_helpers as eh
    >>> paper = eh.Paper("some_et_al")
    >>> paper.scenarios["3a"]
    {'alpha': 0.145}
    >>> paper.inputs.loc["mu", ["meaning", "source"]].tolist()
    ['birth rate', 'printed']
    """

    @public
    def __init__(self, name: str | Path) -> None:
        self.folder = _find_folder(name)
        self._name = self.folder.resolve().name
        self._fill(read_inputs(self.folder), read_toml(self.folder / "claims.toml"))

    @classmethod
    @public
    def from_dicts(
        cls,
        citation: str,
        params: Values,
        initial: Values,
        days: int,
        scenarios: Mapping[str, Values],
        claims: Mapping[str, Values] | None = None,
        shorthand: Mapping[str, str] | None = None,
        *,
        start_date: datetime.date | str | None = None,
        causes: Mapping[str, Values] | None = None,
    ) -> "Paper":
        """Make a paper from values typed in a notebook. They are checked as a folder's are.

        Parameters
        ----------
        citation : str
            Authors, title and where the paper appeared. The part before the first comma heads
            the report.
        params : dict
            For each rate, ``{"value": 0.5, "source": "printed"}``, with a ``meaning`` and a
            ``why`` if you like. The source is "printed", "recovered" or "assumed". A bare value
            counts as assumed. A negative one needs ``"signed": True``.
        initial : dict
            The counts on day 0, in the same form. A compartment that is left out starts empty.
        days : int
            The length of each run.
        scenarios : dict
            For each scenario's name, what it changes, as `run_scenarios` takes it.
        claims : dict, optional
            What the paper claims, as `Ledger` takes it.
        shorthand : dict, optional
            Names that the paper's formulas use, as in ``{"D": "1/gamma"}``.
        start_date : date or str, optional
            The date of day 0. It is needed if a claim is a calendar date.
        causes : dict, optional
            A title and an explanation for each slip, as `Ledger` takes them.

        Returns
        -------
        Paper
            Its `folder` is the working directory.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> rates = {"beta": {"value": "1/2", "source": "printed"}, "gamma": 0.2}
        >>> paper = eh.Paper.from_dicts("Nobody", rates, {"S": 990, "I": 10}, 100, {"base": {}})
        >>> paper.params
        {'beta': 0.5, 'gamma': 0.2}
        >>> paper.inputs.loc["gamma", "source"]
        'assumed'
        """
        given = {"citation": citation, "days": days, "start_date": start_date}
        given |= {"parameters": params, "initial": initial, "scenarios": scenarios}
        inputs = checked_inputs(given)
        inputs["parameters"] = with_default_source(params)
        inputs["initial"] = with_default_source(initial)
        # A claim names its scenario as text, and so does a file.
        inputs["scenarios"] = {str(name): one for name, one in inputs["scenarios"].items()}
        if not scenarios:
            raise ValueError('Give at least one scenario, as in {"as printed": {}}.')
        if "custom" in scenarios:
            raise ValueError("The scenario custom is the parameters cell's. Rename yours.")
        paper = cls.__new__(cls)
        paper.folder = Path.cwd()
        paper._name = citation.partition(",")[0]  # noqa: SLF001
        paper._fill(inputs, {"claims": claims, "shorthand": shorthand, "causes": causes})  # noqa: SLF001
        return paper

    def _fill(self, inputs: Values, claims: Values) -> None:
        """Take in the contents of an inputs.toml and a claims.toml."""
        for part in ("claims", "shorthand", "causes"):
            require_table(part, claims.get(part) or {})
        self.citation: str = inputs["citation"]
        self.days: int = inputs["days"]
        self.start_date: datetime.date | None = inputs.get("start_date")
        self.scenarios: dict[str, dict[str, Any]] = inputs["scenarios"]
        self._has_run = False
        self._reported_cases: object = inputs.get("reported_cases")

        rates = with_sources(inputs["parameters"], self.folder)
        counts = with_sources(inputs["initial"], self.folder)
        self.params: dict[str, float] = rates["value"].to_dict()
        self.initial: dict[str, float] = counts["value"].to_dict()
        self.inputs = pd.concat([rates, counts.rename(index="{} on day 0".format)])

        self.ledger = Ledger(
            {str(name): claim for name, claim in (claims.get("claims") or {}).items()},
            printed_inputs(rates, counts),
            start_date=self.start_date,
            shorthand=claims.get("shorthand"),
            causes=claims.get("causes"),
        )
        entries = {**inputs["parameters"], **inputs["initial"]}
        values = {name: entry.get("value") for name, entry in entries.items()}
        for written in (values, *self.scenarios.values()):
            for name, text in written.items():
                if isinstance(text, str):
                    self.ledger.written[canonical(name), number(name, text, signed=True)] = text

    @public
    def read(self, file: str) -> pd.DataFrame:
        """Read a CSV file from the paper's folder.

        Parameters
        ----------
        file : str
            The name of the file.

        Returns
        -------
        DataFrame
            The table, indexed by its first column.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> fits = eh.Paper("wahid_et_al").read("fits.csv")
        >>> "eta_1" in fits.columns
        True
        """
        return read_table(self.folder / file)

    @public
    def run(self, model: Model, at: Values | None = None) -> dict[str, Run]:
        """Simulate the paper's scenarios, and judge the claims that can be read off them.

        Parameters
        ----------
        model : Model
            The paper's model, with the names that inputs.toml uses.
        at : dict, optional
            The infection-free state for R0, if the model does not settle it.

        Returns
        -------
        dict
            A run for each scenario, with its `params`, `initial`, `r0`, `curve` and `infected`.
            The verdicts go into `ledger`.

        Examples
        --------
        Write a small paper of your own, and open it:

        >>> from pathlib import Path
        >>> import epi_helpers as eh
        >>> Path("mine").mkdir(exist_ok=True)
        >>> _ = Path("mine/inputs.toml").write_text('''
        ... format = 1
        ... citation = "An invented paper"
        ... days = 200
        ... parameters.beta = { value = 0.5, source = "printed" }
        ... parameters.gamma = { value = 0.2, source = "printed" }
        ... initial.S = { value = 9990, source = "assumed" }
        ... initial.I = { value = 10, source = "assumed" }
        ... scenarios.base = {}
        ... ''')
        >>> _ = Path("mine/claims.toml").write_text('''
        ... format = 1
        ... claims.R0 = { kind = "r0", scenario = "base", printed = "2.50" }
        ... ''')
        >>> paper = eh.Paper("mine")
        >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
        >>> runs = paper.run(sir)
        >>> round(runs["base"].r0, 2)
        2.5
        >>> paper.ledger.table().loc["R0", "verdict"]
        'reproduced'
        """
        runs = run_scenarios(model, self.params, self.initial, self.days, self.scenarios, at)
        self.note_edits(model)
        self.ledger.judge_runs(runs)
        self._has_run = True
        return runs

    @public
    def judge(self, model: Model, at: Values | None = None) -> Ledger:
        """Give a verdict on each claim that `run` has left without one.

        A formula with ``"about": "R0"`` is compared with the model's R0. A claim that cannot be
        judged is "unchecked", with the reason. Verdicts that you gave to other claims stay.

        Parameters
        ----------
        model : Model
            The paper's model.
        at : dict, optional
            The infection-free state for R0, if the model does not settle it.

        Returns
        -------
        Ledger
            ``paper.ledger``, with a verdict on every claim.

        Notes
        -----
        A printed R0 stays unchecked if it uses a name that the model's lacks, which is more often a
        slip in copying than in the paper. So does one that lacks a population size which the
        model's has.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
        >>> claims = {
        ...     "rule": {"kind": "formula", "about": "R0", "printed": "beta/gamma"},
        ...     "lemma": {"kind": "theorem", "printed": "No count is ever negative."},
        ... }
        >>> rates, town = {"beta": 0.5, "gamma": 0.2}, {"S": 990, "I": 10}
        >>> paper = eh.Paper.from_dicts("Nobody", rates, town, 100, {"base": {}}, claims)
        >>> paper.judge(sir).table()["verdict"].tolist()
        ['reproduced', 'unchecked']
        """
        waiting = [self.ledger.claims[name] for name in self.ledger.waiting()]
        if any("scenario" in claim for claim in waiting) and not self._has_run:
            self.run(model, at)
        self.note_edits(model)
        judge_remaining(self.ledger, model, self.params, at)
        return self.ledger

    @public
    def infection_free(self, model: Model, at: Values | None = None) -> Values | None:
        """The state to pass as `at` to `r0`, `critical_value`, `elasticities` and `fit`.

        In a closed population with mass action, R0 depends on how many people there are. This
        takes that from the initial counts, as `run` does, with everyone put back where they
        were before any infection.

        Parameters
        ----------
        model : Model
            The paper's model.
        at : dict, optional
            A state of your own. If you give one, it is returned as it is.

        Returns
        -------
        dict or None
            The counts that are not zero, or None if R0 does not depend on the initial counts.

        Notes
        -----
        So a scenario that starts with people in R has the R0 of the whole town, and the verdict's
        note gives the state. If a count is assumed, a match is only calibrated. A value that the
        paper takes at S(0) agrees, with a note, if day 0 without the infected is an equilibrium.

        For a printed formula with S0 or N, add ``"S0": "S"`` or ``"N": "S"`` to the shorthand. For
        one in a population of 1, give ``at={"S": 1}``.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> sir = eh.Model([("S", "I", "beta*S*I"), ("I", "R", "gamma*I")], infected=["I"])
        >>> rates, town = {"beta": 0.0005, "gamma": 0.2}, {"S": 990, "I": 10}
        >>> paper = eh.Paper.from_dicts("Nobody", rates, town, 100, {"base": {}})
        >>> paper.infection_free(sir)
        {'S': 1000.0}
        """
        if at is not None:
            return at
        return agreement.state_from_counts(model, self.params, self.initial)

    @public
    def note_edits(self, model: Model) -> str:
        """Warn if a bundled paper's model or inputs were edited, and return how, in words.

        From here on, the ledger lays a mismatch on that edit, and not on the authors.
        """
        edited = describe_edits(self.citation, model, self.params, self.initial, self.scenarios)
        if edited and edited != self.ledger.dossier.edited:
            doubt(edited)
        self.ledger.dossier.edited = edited
        return edited

    @public
    def plot(
        self,
        runs: Mapping[str, Run],
        names: Sequence[str] | Mapping[str, str] | None = None,
        columns: Sequence[str] | None = None,
        *,
        alt: str | None = None,
        title: str | None = None,
        days: float | None = None,
        dashed: Mapping[str, Run] | None = None,
        **options: Any,
    ) -> "Picture":
        """Plot scenarios side by side, with a dot at each peak that the paper prints.

        Parameters
        ----------
        runs : dict
            The runs by name, as `run` returns them.
        names : list or dict, optional
            The scenarios to draw, a panel each. By default, all. A dict says what each means, for
            its title, as in ``{"3": "masks"}``.
        columns : list of str, optional
            The compartments to draw. By default, the infected.
        alt : str, optional
            A sentence that says what the picture shows, for readers who cannot see it. By default,
            one is made from the numbers that are drawn.
        title : str, optional
            A heading above all the panels. It is shown as typed, and never read as LaTeX.
        days : float, optional
            The last day to draw. By default, the whole run.
        dashed : dict, optional
            Other runs of the same scenarios, to draw in dashes.
        **options : any
            Passed on to `plot_curves`, as in ``log=True``.

        Returns
        -------
        Picture
            It shows itself in a notebook, and has its matplotlib `figure`.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
        >>> rates, town = {"beta": 0.5, "gamma": 0.2}, {"S": 9990, "I": 10}
        >>> runs = eh.run_scenarios(sir, rates, town, 100, {"mine": {}})
        >>> picture = eh.Paper("some_et_al").plot(runs, alt="One wave.")
        >>> picture.figure.axes[0].get_title()
        'mine: R0 = 2.5'
        """
        # Imported here, so that reading a paper does not load matplotlib.
        from epi_helpers.display.curves import plot_curves

        if not isinstance(names, Mapping):
            names = dict.fromkeys(runs if names is None else names, "")
        chosen = named(names, runs, "scenario")
        if not chosen:
            raise ValueError("There is no scenario to draw.")
        curves, marks, others = {}, {}, {}
        for name, meaning in chosen.items():
            run = runs[name]
            panel = f"{meaning} ({name})" if meaning else name
            if not run.why_no_r0:
                panel += f": R0 = {readable(run.r0, 3)}"
            curves[panel] = run.curve.loc[:days]
            peaks = views.printed_peaks(self.ledger.claims, name, self.start_date)
            if peaks:
                marks[panel] = peaks
            if dashed and name in dashed:
                others[panel] = dashed[name].curve.loc[:days]
        options.setdefault("start", self.start_date)
        model = runs[next(iter(chosen))].model
        return plot_curves(
            model, curves, columns, alt=alt, title=title, marks=marks, dashed=others, **options
        )

    @public
    def reported(self, settings: Settings, first: str, last: str) -> pd.Series:
        """The running total of confirmed cases between two dates, to set beside the model.

        The series is the notebook's `cases_file` if there is one. Otherwise it is the file that
        inputs.toml names as ``reported_cases``, which is sought in the paper's folder and then
        among the package's data. If neither is given, a sample series is used, with a warning.

        Parameters
        ----------
        settings : Settings
            What `settings` returns. Its `cases_file` and `place` choose the series, and its
            `case_options` say how to read it.
        first : str
            The first date to keep, such as "2020-03-19".
        last : str
            The last date to keep.

        Returns
        -------
        Series
            Totals by date. A long series is thinned to between 40 and 80 of them, which evens
            out weekly reporting habits.

        Examples
        --------
        >>> import epi_helpers as eh
        >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
        >>> settings = eh.settings({"initial_S": 9990, "initial_I": 10}, sir)
        >>> totals = eh.Paper("wahid_et_al").reported(settings, "2020-03-19", "2020-04-03")
        >>> totals.astype(int).tolist()
        [1, 27, 120]
        """
        if settings.cases_file:
            path = Path(settings.cases_file)
            source = "cases_file"
        else:
            path = self._own_cases()
            source = path.name
        cases = read_cases(path, settings.place, warn=False, **settings.case_options)
        # The package's own series has known gaps. Those in a user's file are news.
        if settings.cases_file or path.parent != DATA:
            print(cases.attrs["how"], *cases.attrs["notes"], sep="\n")

        return totals_between(cases, source, first, last)

    @public
    def save(
        self,
        output_dir: str | Path | None,
        model: Model,
        runs: Mapping[str, Run],
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        """Write results.json, and each run's curves as CSV and its model as SBML.

        A scenario's changes and pulses are recorded, and become events in its SBML. Every
        claim must have been judged first. An earlier file that was edited is kept beside the new
        one. In a quick sweep that skips cells, only the curves of ``custom`` are saved.

        Parameters
        ----------
        output_dir : str, Path or None
            The folder to write into, which is made if need be. With None, nothing is written.
        model : Model
            The paper's model. The SBML of a run holds the model that it was run on.
        runs : dict
            The runs by name, as `run` returns them.
        tables : dict, optional
            Further tables to write as CSV, as ``{file name: DataFrame}``.

        Notes
        -----
        Pass ``settings.output_dir`` as it is, so that the parameters are recorded too. On one
        machine, the same inputs and versions give identical CSVs and verdicts. A scenario's file
        name is cut to 80 bytes, and gets a number if Windows reserves it or it differs from another
        only in case.

        **results.json** has these keys, and later releases only add to them:

        - ``format``, which is 1, ``paper``, ``citation`` and the libraries' ``versions``.
        - ``inputs``: each with ``name``, ``meaning``, ``value``, ``source`` and ``why``.
        - ``given``, the parameters set from outside, and ``settings``, the days and options in
          force.
        - ``edited``: how the model or the inputs depart from a bundled paper's.
        - ``equations`` and ``shorthand``, as LaTeX.
        - ``scenarios``: each with ``name``, ``parameters``, ``initial``, ``changes``, ``pulses``,
          ``start_date``, ``r0`` (or null, with ``why_no_r0``), ``peak``, ``end_day`` (or null),
          ``note``, and the paths ``trajectory`` and ``sbml``. A peak has ``height`` and ``day``;
          ``reached`` is false if the curve never falls from there, and ``rising`` is true if it
          still climbs.
        - ``claims``: each with ``id``, ``kind``, ``scenario``, ``where``, ``printed``,
          ``computed``, ``tolerance``, ``verdict``, ``note``, ``rests_on``, ``cause`` and ``basis``
          (proved, computed or fitted). Some have ``latex``, ``typeset``, what ``follows``, and the
          ``argument``.
        - ``findings``: each slip's ``cause``, ``title``, ``explanation`` and ``claims``.
        - ``further_results``, which the paper does not claim: each with ``id``, ``title``,
          ``basis``, ``follows``, ``argument`` and ``numbers``.
        - ``account``: what ``holds``, and what the authors ``concluded``.
        - ``checksums`` of the saved files, by which a later run tells which were edited.

        Examples
        --------
        Write a small paper of your own, and open it:

        >>> from pathlib import Path
        >>> import epi_helpers as eh
        >>> Path("mine").mkdir(exist_ok=True)
        >>> _ = Path("mine/inputs.toml").write_text('''
        ... format = 1
        ... citation = "An invented paper"
        ... days = 200
        ... parameters.beta = { value = 0.5, source = "printed" }
        ... parameters.gamma = { value = 0.2, source = "printed" }
        ... initial.S = { value = 9990, source = "assumed" }
        ... initial.I = { value = 10, source = "assumed" }
        ... scenarios.base = {}
        ... ''')
        >>> _ = Path("mine/claims.toml").write_text('''
        ... format = 1
        ... claims.R0 = { kind = "r0", scenario = "base", printed = "2.50" }
        ... ''')
        >>> paper = eh.Paper("mine")
        >>> sir = eh.Model([("S", "I", "beta*S*I/N"), ("I", "R", "gamma*I")], infected=["I"])
        >>> paper.save("out", sir, paper.run(sir))
        >>> sorted(path.name for path in Path("out").rglob("*.*"))
        ['base.csv', 'base.xml', 'results.json']
        """
        if not output_dir:
            return
        if results.is_quick_row():
            runs = {name: run for name, run in runs.items() if name == "custom"}
        # Every text is made before any is written, so that a refusal leaves no partial results.
        scenarios = results.scenario_entries(runs, self.start_date)
        files = results.scenario_files(scenarios, runs)
        contents: dict[str, object] = {"format": FORMAT, "scenarios": scenarios}
        if not results.is_quick_row():
            contents = self._results(model, scenarios) | asked_for(output_dir)
            for name, table in {**self.ledger.dossier.tables, **(tables or {})}.items():
                files[name] = table.to_csv(float_format="%.6g", lineterminator="\n")
        results.save_results(Path(output_dir), contents, files)

    def _results(self, model: Model, scenarios: list[dict[str, Any]]) -> dict[str, object]:
        """The contents of results.json."""
        return {
            "format": FORMAT,
            "paper": self._name,
            "citation": self.citation,
            "versions": results.versions(),
            "equations": model.latex,
            "shorthand": self.ledger.dossier.shorthand_latex(),
            "inputs": self._inputs_as_used(),
            "scenarios": scenarios,
            "claims": self.ledger.records(),
            "findings": self.ledger.dossier.findings(self.ledger.records()),
            "further_results": self.ledger.dossier.further_results(),
            "account": self.ledger.dossier.account,
            "edited": self.ledger.dossier.edited,
        }

    def _inputs_as_used(self) -> list[dict[str, Any]]:
        """The table of inputs, in which a value that the notebook has changed is its own."""
        rows = {
            row["name"]: row for row in self.inputs.reset_index(names="name").to_dict("records")
        }
        counts = {f"{name} on day 0": count for name, count in self.initial.items()}
        for written, value in (self.params | counts).items():
            name = spelling_in(rows, written)
            row = rows.setdefault(name, {"name": name, "meaning": ""})
            if "value" not in row or not is_same_number(row["value"], value):
                row["value"] = number(name, value, signed=True)
                row |= {"source": "assumed", "why": "Set in the notebook."}
        return list(rows.values())

    def _own_cases(self) -> Path:
        """The file that inputs.toml names as `reported_cases`, or else the sample series."""
        name = self._reported_cases
        if name is None:
            sample = sample_cases()
            doubt(
                f"{self.folder / 'inputs.toml'} names no reported cases, so the sample series "
                f"{sample.name} is used. To use another, put it in the same folder and add "
                'reported_cases = "my_cases.csv" at the top of inputs.toml, or set cases_file.'
            )
            return sample
        if not isinstance(name, str) or not name:
            raise ValueError(f"reported_cases must be a file name in quotes, not {name!r}.")
        for folder in (self.folder, DATA):
            if (folder / name).exists():
                return folder / name
        raise ValueError(
            f"inputs.toml gives reported_cases = {name!r}, but there is no such file. "
            f"Put it in {self.folder}, or correct the name."
        )


def _find_folder(name: str | Path) -> Path:
    """The folder of the bundled paper of this name, or else `name` itself as a folder."""
    # Only the bare name means ours: "./name" is a path, as in a shell.
    if isinstance(name, str) and name in papers():
        return DATA / name
    if not Path(name).is_dir():
        raise unknown(str(name), papers(), "paper or folder")
    return Path(name)


def judge_remaining(ledger: Ledger, model: Model, params: Values, at: Values | None) -> None:
    """Give each claim that still waits a verdict, even if that is "unchecked" and a reason."""
    for name, claim in ledger.claims.items():
        if claim["kind"] == "formula" and "about" in claim and "unchecked" not in claim:
            try:
                _compare_r0(ledger, name, model, params, at)
            except ValueError as reason:
                ledger.leave_unchecked(name, str(reason))
    for name in ledger.waiting():
        ledger.leave_unchecked(name, _what_it_needs(ledger.claims[name]))


def _compare_r0(ledger: Ledger, name: str, model: Model, params: Values, at: Values | None) -> None:
    """Compare the formulas, unless a mismatch could come from the names alone."""
    rates = {spelt_out(parameter) for parameter in model.parameters}
    theirs = _names_in(ledger.formula(name)) - rates
    # `at` would put numbers in place of the counts that the printed formula keeps as letters.
    keeps_counts = any(spelt_out(compartment) in theirs for compartment in model.compartments)
    derived = r0(model, at=None if keeps_counts else at)
    ours = _names_in(derived) - rates
    if theirs - ours:
        strange = sorted(theirs - ours)
        raise ValueError(
            f"The printed formula uses {', '.join(strange)}, but the model's R0 is {derived}. "
            "Check the spelling, or define each such name in `shorthand`."
            + _hint_at_count(strange, sorted(ours))
        )
    if ours - theirs:
        raise ValueError(
            f"The model's R0, {derived}, depends on the count {', '.join(sorted(ours - theirs))}. "
            "Give the paper's infection-free state as `at`."
        )
    ledger.compare(name, derived, params, model)


def _hint_at_count(strange: list[str], counts: list[str]) -> str:
    """Show how to define a name such as S0, if the model's R0 has a count that it may mean."""
    if not counts:
        return ""
    name = strange[0]
    count = next((one for one in counts if name.startswith(one)), counts[0])
    return f' If {name} is {count} before any infection, add "{name}": "{count}" there.'


def _names_in(formula: sp.Expr | sp.Matrix) -> set[str]:
    return {spelt_out(str(symbol)) for symbol in formula.free_symbols}


def _what_it_needs(claim: Claim) -> str:
    """Why nothing has judged a claim, and what would."""
    if claim["kind"] == "formula":
        return (
            'Nothing was derived to compare it with. If it is R0, add "about": "R0". '
            "Otherwise hand your own derivation to ledger.compare."
        )
    if claim["kind"] == "r0":
        return "It names no `scenario` to take R0 from."
    if claim["kind"] in CURVE_KINDS:
        return "It needs both a `scenario` and a `compartment`, to say which curve it is about."
    return "A claim in words needs your own argument. Hand its outcome to ledger.judge."
