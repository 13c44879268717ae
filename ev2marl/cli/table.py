"""The table that `ev2marl compare` prints."""

import math

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ev2marl.evaluation.plan import Plan
from ev2marl.evaluation.summary import marked, summarise

# Metric: heading, factor and decimals.
COLUMNS: dict[str, tuple[str, int, int | None]] = {
    "tracking_error_kw2": ("Squared error\nkW²", 1, 0),
    "tracking_error_kwh": ("Error\nkWh", 1, 1),
    "profit": ("Profit\n{currency}", 1, 1),
    "satisfaction": ("Satisfaction\n%", 100, 1),
    "overload_kwh": ("Overload\nkWh", 1, 1),
    "energy_charged_kwh": ("Charged\nkWh", 1, 0),
    "energy_discharged_kwh": ("Discharged\nkWh", 1, 0),
    "safety_changed_kwh": ("Repaired\nkWh", 1, 0),
}


def print_table(results: pd.DataFrame, plan: Plan) -> None:
    """Print each policy's means with their 95 % intervals."""
    summary, source = summarise(results), plan.days[0].setup.source
    columns = {name: look for name, look in COLUMNS.items() if name in results}
    if not results["energy_discharged_kwh"].any():
        del columns["energy_discharged_kwh"]
    columns |= {name: (name, 1, None) for name in plan.days[0].setup.metrics}

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    table.add_column("Policy", no_wrap=True)
    for heading, _, _ in columns.values():
        heading = heading.replace("{currency}", source.site.currency)
        table.add_column(Text(heading), justify="right", no_wrap=True)
    for name in plan.policies:
        row = summary.loc[name].to_dict()
        cells = [
            _cell(row[metric, "mean"] * factor, row[metric, "ci95"] * factor, decimals)
            for metric, (_, factor, decimals) in columns.items()
        ]
        table.add_row(Text(marked(name, results)), *cells)

    console = Console(highlight=False, markup=False)
    # A row that is cut short would hide digits, so let a narrow terminal wrap it instead.
    console.width = max(console.width, Console(width=10_000).measure(table).maximum)
    console.print(_title(plan), style="bold", soft_wrap=True)
    console.print(table)
    if len(plan.days) > 1:
        console.print("Means per episode ± 95 % confidence interval.")


def _title(plan: Plan) -> str:
    settings, count = plan.settings, len(plan.days)
    episodes = f"{count} episode{'s' * (count > 1)}"
    if settings.replay is not None:
        return f"{settings.replay}: {episodes} replayed"
    site = plan.days[0].setup.source.site
    days = f"from {settings.start}" if settings.start else f"split={settings.split or 'test'}"
    return (
        f"{settings.case}: {settings.task.name} task, {len(site.agents):,} stations, "
        f"{episodes} of {site.steps * site.step_hours:g} h, {days}, seed={settings.seed or 0}"
    )


def _cell(mean: float, half_width: float, decimals: int | None) -> str:
    form = "z.4g" if decimals is None else f"z,.{decimals}f"
    if math.isnan(mean):
        return "-"
    return f"{mean:{form}}" if math.isnan(half_width) else f"{mean:{form}} ± {half_width:{form}}"
