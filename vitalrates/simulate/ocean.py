"""An analytic coastal ocean, in which particles drift."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from vitalrates._arrays import Floats, Ints
from vitalrates._running import chosen_seed
from vitalrates.errors import SettingError, finite_number, number_within, whole_number
from vitalrates.simulate.sampling import patchy
from vitalrates.simulate.tracks import Tracks
from vitalrates.survey.limits import check_shape

_KM_PER_DEGREE, _SECONDS_PER_DAY = 111.2, 86_400
_FREEZING = -1.8
_DAYS_PER_RADIAN = 365 / (2 * np.pi)
_WAVES = 8


@dataclass(frozen=True)
class Ocean:
    """A coastal current with diffusion, a temperature gradient, warming and patchy spawning.

    The flow runs parallel to a straight coast, so it gathers particles nowhere. The defaults
    resemble the Norwegian shelf in spring. Besides `lon`, `lat` and `temperature`, its tracks have
    two variables with a mean of 1 that a model's functions can take: `stock`, the richness of the
    place where the track began, and `spawning`, that of the place where it is.

    Parameters
    ----------
    centre
        The longitude and latitude through which the core of the current runs.
    current
        The speed in the core, in m/s. It falls to a quarter far from it.
    heading
        Where the current goes, in degrees clockwise from north.
    width
        In km from the core, over which its extra speed falls by a factor of e.
    diffusion
        In m²/s.
    temperature
        In °C, at the centre on `reference_day`. It never falls below freezing, at -1.8 °C.
    gradient
        In °C per degree of latitude northwards.
    warming
        In °C per day on `reference_day`, the steepest part of a yearly sine.
    reference_day
        A day of the year.
    water_masses
        The standard deviation of temperature between tracks, in °C.
    patchiness
        The standard deviation of log richness between places. Half of its variance stays from
        year to year.
    patch_size
        The distance in km over which richness is correlated.
    year_temperature, year_abundance, year_mortality
        Standard deviations between years: of temperature in °C, of log richness, and of the log
        of a factor on all mortality.
    """

    _: KW_ONLY
    centre: tuple[float, float] = (15.0, 71.0)
    current: float = 0.08
    heading: float = 55.0
    width: float = 150.0
    diffusion: float = 100.0
    temperature: float = 5.2
    gradient: float = -0.45
    warming: float = 0.05
    reference_day: float = 140.0
    water_masses: float = 0.4
    patchiness: float = 0.6
    patch_size: float = 200.0
    year_temperature: float = 0.5
    year_abundance: float = 0.4
    year_mortality: float = 0.0

    def __post_init__(self) -> None:
        if np.shape(self.centre) != (2,):
            raise SettingError(f"centre={self.centre!r} must be (longitude, latitude).")
        number_within("centre's longitude", self.centre[0], -360, 360)
        number_within("centre's latitude", self.centre[1], -85, 85)
        for name in ("heading", "temperature", "gradient", "warming", "reference_day"):
            finite_number(name, getattr(self, name))
        for name in (
            "current",
            "water_masses",
            "patchiness",
            "year_temperature",
            "year_abundance",
            "year_mortality",
        ):
            number_within(name, getattr(self, name), 0, 5)
        number_within("diffusion", self.diffusion, 0)
        number_within("width", self.width, 1)
        number_within("patch_size", self.patch_size, 1)

    def drift(
        self, lon: ArrayLike, lat: ArrayLike, start_day: int, days: int, *, seed: int | None = None
    ) -> Tracks:
        """Release particles, all in one year, and follow them.

        Parameters
        ----------
        lon, lat
            Where each is released, in degrees.
        start_day, days
            The day of the year of the release, and how many days they drift.
        seed
            Fixes the diffusion, the patches and the year.

        Returns
        -------
        Tracks
        """
        lon, lat = np.broadcast_arrays(np.ravel(lon) * 1.0, np.ravel(lat) * 1.0)
        clock = whole_number("start_day", start_day, -366) + np.arange(
            whole_number("days", days, 1) + 1.0
        )
        rng, none = np.random.default_rng(chosen_seed(seed)), np.zeros(len(lon), dtype=int)
        places = self._walk(lon, lat, np.ones((days, len(lon))), rng)
        return self._tracks(places, clock, none + clock[-1], none, rng)

    def _histories(
        self, stations: pd.DataFrame, start_day: int, rng: np.random.Generator
    ) -> Tracks:
        """Where the water at each station came from, found by running the drift backwards."""
        last = np.floor(stations["day"].to_numpy(dtype=float))
        clock = np.arange(start_day, last.max() + 1.0)
        lon, lat = (stations[name].to_numpy(dtype=float) for name in ("lon", "lat"))
        places = self._walk(lon, lat, -1.0 * (clock[:0:-1, None] <= last), rng)[:, ::-1]
        return self._tracks(places, clock, last, pd.factorize(stations["year"])[0], rng)

    def _walk(self, lon: Floats, lat: Floats, steps: Floats, rng: np.random.Generator) -> Floats:
        """Km along and across the current (2, day, track), after `steps` of days (day, track)."""
        check_shape("The drift", steps.size // 20, 100)
        east = ((lon - self.centre[0] + 180) % 360 - 180) * _KM_PER_DEGREE * np.cos(np.radians(lat))
        north = (lat - self.centre[1]) * _KM_PER_DEGREE
        if not (np.hypot(east, north) < 3000).all():
            raise SettingError(
                f"Positions must be known, and within 3,000 km of the ocean's centre, "
                f"{self.centre}. Move it with Ocean(centre=(lon, lat))."
            )
        along, across = self._turned(east, north)
        spread = np.sqrt(2 * self.diffusion * _SECONDS_PER_DAY * np.abs(steps)) / 1000
        jumps = spread * rng.standard_normal((2, *steps.shape))
        across = np.cumsum(np.vstack([across, jumps[1]]), axis=0)
        core = np.exp(-(((across[:-1] + across[1:]) / 2 / self.width) ** 2))
        flow = self.current * _SECONDS_PER_DAY / 1000 * (0.25 + 0.75 * core)
        return np.array([np.cumsum(np.vstack([along, flow * steps + jumps[0]]), axis=0), across])

    def _turned(self, first: Floats, second: Floats) -> tuple[Floats, Floats]:
        """From east and north to along and across the current, and likewise back."""
        sin, cos = np.sin(np.radians(self.heading)), np.cos(np.radians(self.heading))
        return first * sin + second * cos, first * cos - second * sin

    def _tracks(
        self, places: Floats, clock: Floats, last: Floats, year: Ints, rng: np.random.Generator
    ) -> Tracks:
        east, north = self._turned(*places)
        lat = self.centre[1] + north / _KM_PER_DEGREE
        if np.abs(lat).max() > 89:
            raise SettingError(
                "A track reaches the pole. Lower the current, or change its heading."
            )
        lon = self.centre[0] + east / (_KM_PER_DEGREE * np.cos(np.radians(lat)))
        years = np.ones((year.max() + 1, 1))
        anomaly = self.year_temperature * rng.standard_normal(len(years))[year]
        anomaly += self.water_masses * rng.standard_normal(len(year))
        phase = (np.minimum(clock[:, None], last) - self.reference_day) / _DAYS_PER_RADIAN
        season = self.warming * _DAYS_PER_RADIAN * np.sin(phase)
        temperature = self.temperature + self.gradient * (lat - self.centre[1]) + season + anomaly
        lasting, passing = self._field(places, 0 * year, rng), self._field(places, year, rng)
        spawning = np.exp(
            self.patchiness * (lasting + passing) / np.sqrt(2) - self.patchiness**2 / 2
        )
        spawning = spawning * patchy(years, self.year_abundance, rng)[year, 0]
        values = {
            "lon": lon,
            "lat": lat,
            "temperature": np.maximum(temperature, _FREEZING),
            "spawning": spawning,
            "stock": np.broadcast_to(spawning[0], spawning.shape),
        }
        risk = patchy(years, self.year_mortality, rng)[year, 0]
        first = np.full(len(year), clock[0])
        return Tracks(pd.RangeIndex(len(year)), clock, values, first, last, _risk=risk)

    def _field(self, places: Floats, year: Ints, rng: np.random.Generator) -> Floats:
        """A smooth random field with a variance of 1 for each year, as a sum of waves."""
        shape = (_WAVES, year.max() + 1)
        waves = rng.normal(0, 1 / self.patch_size, (2, *shape))
        # Single precision makes the cosines several times faster.
        along, across, phase = np.array([*waves, rng.uniform(0, 2 * np.pi, shape)], np.float32)[
            :, :, year
        ]
        x, y = places.astype(np.float32)
        total = sum(np.cos(a * x + b * y + p) for a, b, p in zip(along, across, phase, strict=True))
        return np.asarray(total, dtype=float) * np.sqrt(2 / _WAVES)
