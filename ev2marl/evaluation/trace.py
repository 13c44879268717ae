"""One policy's episode in detail, as reports draw it."""

import io
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ev2marl.core.layout import Floats, Floats32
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

    @classmethod
    def of(cls, policy: str, simulation: Simulation, reward_terms: dict[str, Floats]) -> "Trace":
        """The trace of a finished batch of one."""
        state = simulation.state
        soc = np.full((simulation.site.steps, simulation.site.ports), np.nan, np.float32)
        for k, stay in enumerate(simulation.episodes.sessions):
            energy_kwh = state.trace_kwh[state.trace_start[k] : state.trace_start[k + 1]]
            soc[stay.arrival : stay.departure, stay.port] = energy_kwh / stay.capacity_kwh
        return cls(policy, state.transformer_ev_kw[:, 0].copy(), soc, reward_terms)

    def save(self, path: Path) -> None:
        """Write plain NumPy arrays, with no pickle."""
        content = io.BytesIO()
        np.savez_compressed(
            content,
            policy=self.policy,
            transformer_ev_kw=self.transformer_ev_kw,
            soc=self.soc,
            term_names=np.array(list(self.reward_terms), str),
            term_shares=np.array(list(self.reward_terms.values())),
        )
        write_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: Path) -> "Trace":
        """Read what `save` wrote."""
        try:
            with np.load(path, allow_pickle=False) as file:
                terms = dict(zip(file["term_names"].tolist(), file["term_shares"], strict=True))
                return cls(file["policy"].item(), file["transformer_ev_kw"], file["soc"], terms)
        except (OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile) as error:
            raise InputError(f"Cannot read {path} ({error}). Delete it, or rerun.") from None
