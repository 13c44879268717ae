"""One policy's episode in detail, as reports draw it."""

import io
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ev2marl.core.layout import Floats, Floats32
from ev2marl.envs.histories import solved_steps
from ev2marl.envs.simulation import Simulation
from ev2marl.support.errors import InputError
from ev2marl.support.files import write_atomically


@dataclass(frozen=True)
class Trace:
    """What the scenario cannot tell: what the policy did with it."""

    policy: str
    transformer_ev_kw: Floats  # [step, transformer]
    soc: Floats32  # [step, port] at the step's end; NaN where no EV was plugged in
    reward_terms: dict[str, Floats]  # each [station], summed over the episode
    gauges: Floats | None = None  # [step, gauge] of the wiring, if it has limits

    @classmethod
    def of(cls, policy: str, simulation: Simulation, reward_terms: dict[str, Floats]) -> "Trace":
        """The trace of a finished batch of one."""
        state = simulation.state
        soc = np.full((simulation.site.steps, simulation.site.ports), np.nan, np.float32)
        for k, stay in enumerate(simulation.episodes.sessions):
            energy_kwh = state.trace_kwh[state.trace_start[k] : state.trace_start[k + 1]]
            soc[stay.arrival : stay.departure, stay.port] = energy_kwh / stay.capacity_kwh
        wiring = simulation.site.wiring
        gauges = solved_steps(simulation).gauges if wiring and wiring.has_limits else None
        return cls(policy, state.transformer_ev_kw[:, 0].copy(), soc, reward_terms, gauges)

    def save(self, path: Path) -> None:
        """Write plain NumPy arrays, with no pickle."""
        content = io.BytesIO()
        wired: dict[str, Any] = {} if self.gauges is None else {"gauges": self.gauges.astype("f4")}
        np.savez_compressed(
            content,
            policy=self.policy,
            transformer_ev_kw=self.transformer_ev_kw,
            soc=self.soc,
            term_names=np.array(list(self.reward_terms), str),
            term_shares=np.array(list(self.reward_terms.values())),
            **wired,
        )
        write_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> "Trace":
        """Read what `save` wrote."""
        try:
            with np.load(path, allow_pickle=False) as file:
                terms = dict(zip(file["term_names"].tolist(), file["term_shares"], strict=True))
                ev_kw, gauges = file["transformer_ev_kw"], file.get("gauges")
                return cls(file["policy"].item(), ev_kw, file["soc"], terms, gauges)
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
            raise InputError(f"Cannot read {path} ({error}). Delete it, or rerun.") from None
