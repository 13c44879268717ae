"""The grid's carbon intensity: one number, or a user's series."""

import numpy as np

from ev2marl.config.schema import Settings
from ev2marl.core.layout import Floats, Integers
from ev2marl.core.site import Site
from ev2marl.generate.notes import Notes
from ev2marl.generate.series import Series, reading_options, signal_of


class CarbonIntensity:
    """`series` is None unless the setting names a file."""

    def __init__(self, settings: Settings, notes: Notes) -> None:
        self._setting = path = settings.carbon
        self.series: Series | None = None
        if isinstance(path, str):
            from ev2marl.readers import on_regular_grid, read_carbon

            options = reading_options(settings, "carbon", settings.timezone)
            g_per_kwh = read_carbon(path, settings.read.carbon.column, **options)
            notes.add(g_per_kwh.attrs["report"].statement("carbon intensity"))
            signal = signal_of(on_regular_grid(g_per_kwh).to_frame(), path)
            self.series = Series(f"the carbon intensity in {path}", signal, settings.borrow.carbon)

    def per_step(self, site: Site, from_s: Integers) -> Floats:
        """In g/kWh, as [env, time]."""
        if self.series is None:
            return np.full((len(from_s), site.series_length), self._setting, float)
        return self.series.signal.per_step(from_s, site.step_s, site.series_length)[:, 0]
