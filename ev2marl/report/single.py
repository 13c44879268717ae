"""The report of one comparison."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ev2marl.core.episodes import site_of
from ev2marl.core.site import Site
from ev2marl.evaluation.stored import (
    CONFIG,
    FIGURES,
    RESULTS,
    TRACES,
    StoredRun,
    TracedDay,
    scenario_path,
)
from ev2marl.evaluation.summary import marked
from ev2marl.report import overview, tables, wording
from ev2marl.report.comparison import Comparison, comparisons_of
from ev2marl.report.day import DayFigures
from ev2marl.report.page import Drawing, Exhibit, Page, Section, write_page
from ev2marl.scenario import Scenario
from ev2marl.support.errors import DataWarning, InputError, counted


def write_report(
    run: StoredRun, formats: Sequence[str] | None = None, overwrite: bool = False
) -> Path:
    """Write `report.html` in the run's folder, and its figures in `formats` or as configured."""
    comparisons = comparisons_of(run)
    settings = comparisons[0].settings
    formats = settings.figures if formats is None else formats
    alerts = [failure for comparison in comparisons for failure in wording.failures(comparison)]
    title, sections = comparisons[0].title(traced_site(run)), []
    for k, comparison in enumerate(comparisons, 1):
        heading = f"Results: {comparison.part}" if comparison.part else "Results"
        aim = f"{wording.aim(comparison)} {wording.verdict(comparison)}"
        aim += f" {_information(run, comparison)}"
        exhibits = _results(comparison, f"trade_off_{k}" if comparison.part else "trade_off")
        sections.append(Section(heading, aim, list(exhibits)))
    if len(comparisons) > 1:
        days = sum(comparison.days for comparison in comparisons)
        title = f"{settings.replay or 'Scenario files'}: {days} episodes replayed"
        alerts.append("These episodes differ in task or currency, so each kind has its own means.")
    try:
        sections += [_day(day, run) for day in run.traced_days() if day.traces]
    except (InputError, ValueError, IndexError) as error:
        alerts.append(f"No episode is shown in detail, as its traces are unusable. {error}")
        warnings.warn(alerts[-1], DataWarning, stacklevel=1)
    if notes := run.notes():
        sections.append(Section("What was read and assumed", "", [], notes))
    glossary = [
        Exhibit("Policies", terms=wording.policy_terms(comparisons)),
        Exhibit("Columns", terms=wording.column_terms(comparisons)),
    ]
    sections.append(Section("What the names mean", "", [e for e in glossary if e.terms]))
    footer = f"Beside this file, {RESULTS} has every metric of every episode, and {CONFIG} every "
    footer += f"setting. The figures are in {FIGURES}/." if formats else "setting."
    page = Page(title, wording.INTRODUCTION, sections, alerts, footer)
    return write_page(page, run.folder, formats, overwrite)


def traced_site(run: StoredRun) -> Site | None:
    """The site of the first day that was kept in detail, if there is a readable one."""
    try:
        return next((site_of(Scenario.load(path)) for path in run.traced_scenarios()), None)
    except InputError:
        return None


def _information(run: StoredRun, comparison: Comparison) -> str:
    """The `observe` and `credit` used. A scenario file brings its own, so the config cannot say."""
    settings = comparison.settings
    if not settings.replay:
        return wording.information(settings.observe, settings.credit)
    for episode in comparison.results["episode"].unique():
        with suppress(InputError):
            if task := Scenario.load(scenario_path(run.folder / TRACES, episode)).task:
                return f"Episode {episode}: {wording.information(task.observe, task.credit)}"
    return "Each scenario file has its own observe and credit, unless the run set them."


def _results(comparison: Comparison, figure_name: str) -> Iterator[Exhibit]:
    yield Exhibit(
        "How each policy did",
        "The reward is the score, and the later columns show how it came about. The end of this "
        "page explains each name.",
        tables.means([comparison], brief=False),
    )
    complete = [comparison.is_complete(policy) for policy in comparison.policies]
    if any(complete):
        yield Exhibit(
            "What each policy trades away",
            "Policies are in order of reward, and further left is better in every panel. The "
            "first two compare each with the top one on the same days. Scales are logarithmic "
            "away from zero, so that near misses show beside large ones."
            + " Lines are 95 % intervals." * (comparison.days > 1)
            + " Policies that did not finish every episode are left out." * (not all(complete)),
            drawing=Drawing(figure_name, partial(overview.trade_off, comparison)),
        )
    yield Exhibit(
        "Side effects",
        table=tables.side_effects([comparison]),
    )
    if comparison.days > 1:
        yield Exhibit(
            "Spread over days",
            "An interval says how well a mean is known. This shows how much single days differ.",
            tables.spread(comparison),
        )
    if reference := tables.reference_of(comparison):
        yield Exhibit(
            f"Difference from {comparison.label(reference)} on the same days",
            f"Each policy's result less that of {reference}, day by day. This removes the luck "
            "of the day, so it can tell policies apart whose intervals overlap above.",
            tables.differences(comparison, reference),
        )
    if len(comparison.policies) > 1 and len(comparison.rows("oracle")):
        yield Exhibit(
            f"Gap to {comparison.label('oracle')}",
            "Each policy's result less that of the oracle, which plans knowing the whole day. "
            + f"{comparison.kind.like_for_like} {wording.NOT_THE_REWARD}",
            tables.gaps_to_oracle(comparison),
        )


def _day(day: TracedDay, run: StoredRun) -> Section:
    rows = run.results[run.results["episode"] == day.episode]
    labels = [marked(trace.policy, rows) for trace in day.traces]
    figures = DayFigures(day, labels)
    site, start = figures.site, figures.conditions.time(0)
    absent = [name for name in rows["policy"] if name not in {t.policy for t in day.traces}]
    hours, evs = site.steps * site.step_hours, counted(len(day.scenario.sessions), "EV")
    ports = sum(station.ports for station in site.stations if not station.battery)
    text = (
        f"One episode, not an average: {hours:g} hours from {start:%A %d %B %Y, %H:%M} "
        f"({site.zone}), with {evs} at {counted(ports, 'port')} on "
        f"{counted(len(site.transformers), 'transformer')}. Choose others with "
        "report_episodes=[0,3]."
    ) + f" There is no trace of {', '.join(absent)}." * bool(absent)
    return Section(f"Episode {day.episode} in detail", text, list(_details(day, figures, labels)))


def _details(day: TracedDay, figures: DayFigures, labels: Sequence[str]) -> Iterator[Exhibit]:
    site, stem = figures.site, f"episode_{day.episode}"
    yield Exhibit(
        "What every policy faced",
        "The transformer also feeds other load, less any solar power. In a demand-response event "
        "the grid operator lowers its limit for a while.",
        drawing=Drawing(f"{stem}_conditions", figures.given),
    )
    if site.has_setpoint:
        yield Exhibit(
            "EV power against the setpoint",
            "The closer the blue line stays to the dashed one, the better.",
            drawing=Drawing(f"{stem}_setpoint", figures.tracking),
        )
    many = len(figures.transformers) < len(site.transformers)
    if many:
        yield Exhibit(
            "Every transformer against its limit",
            "Each row is a transformer. Darker is nearer its limit, and red is beyond it.",
            drawing=Drawing(f"{stem}_transformers", figures.loading),
        )
    for w in figures.transformers:
        yield Exhibit(
            f"Power against the limit of {site.transformers[w].name}",
            "This is the transformer under the most strain. "
            * many
            + "The blue line should not cross a dashed one. Where it is above the grey line, "
            "EVs are charging, and where it is below, they give energy back."
            + " A site battery counts among the EVs."
            * site.has_battery,
            drawing=Drawing(f"{stem}_power_{w}", partial(figures.power, w)),
        )
    if site.wiring and all(trace.gauges is not None for trace in day.traces):
        has_network = site.wiring.network is not None
        yield Exhibit(
            "The feeder at its worst" if has_network else "Limits in amperes at their worst",
            "The source is on the left. Lines are cables and transformers, and dots are nodes. "
            * has_network
            + "Each shows its worst phase at its worst moment of the episode.",
            drawing=Drawing(f"{stem}_wiring", figures.wiring),
        )
        yield Exhibit(
            "Current against its limit",
            "In each step, the cable, phase or fuse that is nearest its limit.",
            drawing=Drawing(f"{stem}_currents", figures.currents),
        )
        if has_network:
            yield Exhibit(
                "Voltage against its band",
                "The lowest and the highest of all nodes and phases. A gap has no solution.",
                drawing=Drawing(f"{stem}_voltages", figures.voltages),
            )
    if day.scenario.sessions:
        some = f" These are {len(figures.ports)} of the {site.ports:,} ports"
        some += ", from the transformers under the most strain" * (len(site.transformers) > 1) + "."
        yield Exhibit(
            "Stays and state of charge",
            "Each row is a port, and each bar an EV's stay, which darkens as its battery fills."
            + some * (len(figures.ports) < site.ports),
            drawing=Drawing(f"{stem}_batteries", figures.batteries),
        )
    yield Exhibit(
        "Reward by term",
        "The reward is a sum of terms. Penalties are negative.",
        tables.reward_by_term(day, labels),
    )
    yield Exhibit(
        "Reward by station",
        "Each station is an agent, and each row adds up to that policy's reward. "
        "Red is a loss, and blue a gain. Stations also share what the site as a whole got wrong, "
        "so one without an EV can have a loss.",
        drawing=Drawing(f"{stem}_stations", figures.station_rewards),
    )
