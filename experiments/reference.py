"""Replay days that ev2gym ran, and compare: `python -m experiments.reference FOLDER`.

FOLDER holds pairs of NAME.scenario.json and NAME.expected.json. The latter has `runs`, each with
`actions` (step by port), `ev_power_kw`, `departure_kwh` and `metrics`.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

import ev2marl
from experiments.writeup import markdown

TOLERANCE = 0.001


def differences(scenario: Path, run: dict[str, Any]) -> dict[str, float]:
    """The largest difference of each kind between our replay and one run."""
    env = ev2marl.flat_env(scenario)
    env.reset()
    for action in run["actions"]:
        env.step(np.array(action, np.float32))
    metrics = env.metrics()
    pairs = {
        "Power, kW": (env.history()["ev_power_kw"], run["ev_power_kw"]),
        "Energy at departure, kWh": (env.sessions()["departure_kwh"], run["departure_kwh"]),
        "Metrics": ([metrics[name] for name in run["metrics"]], list(run["metrics"].values())),
    }
    return {
        kind: float(np.abs(np.subtract(np.asarray(ours), theirs)).max(initial=0))
        for kind, (ours, theirs) in pairs.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    rows, agree = [], True
    for path in sorted(parser.parse_args().folder.glob("*.scenario.json")):
        day = path.name.removesuffix(".scenario.json")
        expected = json.loads(path.with_name(f"{day}.expected.json").read_text())
        for name, run in expected["runs"].items():
            found = differences(path, run)
            agree &= all(difference <= TOLERANCE for difference in found.values())
            rows.append({"Day": day, "Run": name} | {k: f"{v:.6f}" for k, v in found.items()})
    if not rows:
        raise SystemExit("That folder holds no *.scenario.json files.")
    print(markdown(rows))
    if not agree:
        raise SystemExit(f"Some differences exceed {TOLERANCE}.")


if __name__ == "__main__":
    main()
