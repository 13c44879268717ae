"""A run's validations as `progress.csv`, a figure and TensorBoard logs."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from tensorboardX import SummaryWriter  # type: ignore[import-untyped]

from ev2marl.evaluation.stored import as_csv
from ev2marl.scenario.task_kinds import TASK_KINDS
from ev2marl.support.files import write_atomically
from ev2marl.training.output import CURVE, PROGRESS, TENSORBOARD

Row = Mapping[str, float]
_OF_WIRING = {
    "overcurrent_ah": "Overcurrent (Ah)",
    "voltage_violation_pu_h": "Voltage violation (p.u. h)",
}


class Curves:
    """Keeps the three up to date. `afap` is uncontrolled charging on the same days."""

    def __init__(self, folder: Path, task: str, title: str, afap: Row, agent_steps: int) -> None:
        self._folder, self._title, self._afap = folder, title, afap
        self._panels = TASK_KINDS[task].curves | {m: t for m, t in _OF_WIRING.items() if m in afap}
        # TensorBoard then hides what a killed run logged after its last checkpoint.
        purge_step = agent_steps + 1 if agent_steps else None
        self._board = SummaryWriter(str(folder / TENSORBOARD), purge_step=purge_step)

    def log(self, row: Row) -> None:
        """Add one validation to TensorBoard."""
        for name, value in row.items():
            if name != "agent_steps":
                self._board.add_scalar(f"validation/{name}", value, int(row["agent_steps"]))
        self._board.flush()

    def write_table(self, rows: Sequence[Row]) -> None:
        """Replace `progress.csv`."""
        write_atomically(self._folder / PROGRESS, as_csv(pd.DataFrame(rows)))

    def draw(self, rows: Sequence[Row]) -> None:
        """Replace the figure."""
        table = pd.DataFrame(rows)
        figure = Figure(figsize=(3.4 * len(self._panels), 3.2), layout="constrained")
        figure.suptitle(f"{self._title}: means over the validation days")
        millions, best = table["agent_steps"] / 1e6, int(table["score"].argmax())
        for k, (metric, title) in enumerate(self._panels.items()):
            axes = figure.add_subplot(1, len(self._panels), k + 1)
            axes.plot(millions, table[metric], marker=".", label="policy")
            axes.plot(millions[best], table[metric][best], "o", label="kept")
            axes.axhline(self._afap[metric], color="grey", linestyle="--", label="afap")
            axes.set(title=title, xlabel="Agent-steps (millions)")
        figure.axes[0].legend()
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=110)
        write_atomically(self._folder / CURVE, image.getvalue())

    def close(self) -> None:
        """Finish TensorBoard's file."""
        self._board.close()
