"""A site as lines of text."""

import numpy as np

from ev2marl.core.layout import Floats
from ev2marl.core.wiring import Wiring
from ev2marl.render.scene import Scene

_BAR = 20


def printable(text: str) -> str:
    """`text` on one line, with no character that a terminal would obey or XML would refuse."""
    return "".join(character if character.isprintable() else " " for character in text)


def as_text(scene: Scene) -> str:
    """The clock, the score, each transformer in the last step, and each EV that is plugged in."""
    conditions, t = scene.conditions, scene.steps_done - 1
    lines = [scene.clock, scene.totals]
    if t >= 0:
        ev_kw = scene.state.transformer_ev_kw[t, 0]
        total_kw = ev_kw + conditions.load_kw[:, t] - conditions.pv_kw[:, t]
        limits_kw = zip(conditions.lower_kw[:, t], conditions.upper_kw[:, t], strict=True)
        for w, (lower_kw, upper_kw) in enumerate(limits_kw):
            lines.append(
                f"{conditions.site.transformers[w].name}: {total_kw[w]:z.1f} kW, "
                f"limits {lower_kw:z.1f} to {upper_kw:z.1f} kW"
            )
    if scene.gauges is not None and conditions.site.wiring:
        lines += _wiring_lines(conditions.site.wiring, scene.gauges)
    for p, port in enumerate(scene.state.ports[0]):
        if port.plugged:
            soc = port.energy_kwh / port.capacity_kwh
            bar = ("#" * round(soc * _BAR)).ljust(_BAR, ".")
            line = f"{conditions.port_name(p)}: [{bar}] {soc:4.0%} {port.power_kw:+z6.1f} kW"
            if conditions.site.states_departures and not port.is_battery:
                line += f", stated to leave {conditions.time(int(port.stated_departure)):%a %H:%M}"
            lines.append(line)
    return "\n".join(map(printable, lines))


def _wiring_lines(wiring: Wiring, gauges: Floats) -> list[str]:
    if np.isnan(gauges).any():
        return ["The power flow has no solution."]
    first, most_a = wiring.arrays.first_voltage, wiring.arrays.highest
    k, voltage_pu = int((gauges / most_a)[:first].argmax()), gauges[first:]
    lines = [f"Nearest its limit: {wiring.names[k]}, {gauges[k]:.1f} of {most_a[k]:.1f} A"]
    if wiring.network:
        lines.append(f"Voltages: {voltage_pu.min():.3f} to {voltage_pu.max():.3f} p.u.")
    return lines
