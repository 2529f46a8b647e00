"""Has the drift programs write the small files beside this script.

Run it in this folder with parcels3, parcels4 or opendrift, in an environment with that program.
The files are from Parcels 3.1.4, Parcels 4.0.2 and OpenDrift 1.14.13.

Three particles at 25 m drift east at 0.1 m/s for six days from 1 April 2015, in water of
5 + 0.5 lon + 0.1 days °C. The third starts two days late, and the first leaves at 1.3° E.
"""

import datetime as dt
import sys

import numpy as np
import xarray as xr

START, DAY = dt.datetime(2015, 4, 1), dt.timedelta(days=1)
LON, LAT, RELEASE = [1.0, 0.0, 0.2], [60.0, 61.0, 62.0], [0, 0, 2]
DAYS, DEPTH = np.arange(8), np.array([0.0, 50.0])
X, Y = np.linspace(-1, 3, 9), np.linspace(59, 63, 5)
TIMES = np.datetime64(START, "ns") + DAYS.astype("timedelta64[D]")
ZERO = np.zeros((len(DAYS), len(DEPTH), len(Y), len(X)))
FIELDS = {"U": ZERO + 0.1, "V": ZERO, "T": ZERO + 5 + 0.5 * X + 0.1 * DAYS[:, None, None, None]}


def ocean():
    axes = {"time": TIMES, "depth": DEPTH, "lat": Y, "lon": X}
    return xr.Dataset({name: (list(axes), values) for name, values in FIELDS.items()}, axes)


def sample3(particle, fieldset, time):
    particle.temp = fieldset.T[time, particle.depth, particle.lat, particle.lon]
    if particle.lon > 1.3:
        particle.delete()


def parcels3():
    import parcels

    names = {name: name for name in FIELDS}
    fields = parcels.FieldSet.from_xarray_dataset(ocean(), names, {a: a for a in ocean().dims})
    kind = parcels.ScipyParticle.add_variable("temp", initial=np.nan)
    times = [START + days * DAY for days in RELEASE]
    particles = parcels.ParticleSet(fields, kind, lon=LON, lat=LAT, depth=[25] * 3, time=times)
    file = particles.ParticleFile("parcels3.zarr", outputdt=DAY, chunks=(3, 8))
    particles.execute(
        [sample3, parcels.AdvectionRK4], runtime=6 * DAY, dt=DAY / 24, output_file=file
    )


def parcels4():
    import parcels
    from parcels._datasets.structured.generated import simple_UV_dataset

    grid = simple_UV_dataset(*ZERO.shape, maxdepth=50)
    for name, values in FIELDS.items():
        grid[name] = grid["U"].dims, values
    for name, values in {"time": TIMES, "lon": X, "lat": Y}.items():
        grid[name] = grid[name].dims, values, grid[name].attrs
    fields = parcels.FieldSet.from_sgrid_conventions(grid.set_coords(["lon", "lat"]), "spherical")

    def sample(particles, fieldset):
        particles.temp = fieldset.T[particles]
        particles[particles.x > 1.3].state = parcels.StatusCode.Delete

    kind = parcels.Particle.add_variable(parcels.Variable("temp", initial=np.nan))
    particles = parcels.ParticleSet(fields, kind, x=LON, y=LAT, z=[25] * 3, t=TIMES[RELEASE])
    file = parcels.ParticleFile("parcels4.parquet", outputdt=DAY, mode="w")
    kernels = [parcels.kernels.AdvectionRK4, sample]
    particles.execute(kernels, runtime=6 * DAY, dt=DAY / 24, output_file=file)


def opendrift():
    from opendrift.models.oceandrift import OceanDrift
    from opendrift.readers.reader_netCDF_CF_generic import Reader

    class Drift(OceanDrift):
        required_variables = OceanDrift.required_variables | {
            "sea_water_temperature": {"fallback": np.nan}
        }

    fields = ocean()
    for name, standard in {
        "U": "x_sea_water_velocity",
        "V": "y_sea_water_velocity",
        "T": "sea_water_temperature",
        "lon": "longitude",
        "lat": "latitude",
        "depth": "depth",
        "time": "time",
    }.items():
        fields[name].attrs["standard_name"] = standard
    model = Drift(loglevel=40)
    model.add_reader(Reader(fields, name="analytic"))
    model.set_config("environment:constant:land_binary_mask", 0)
    model.set_config("general:use_auto_landmask", False)
    model.set_config("drift:deactivate_east_of", 1.3)
    for lon, lat, days in zip(LON, LAT, RELEASE, strict=True):
        model.seed_elements(lon, lat, z=-25, time=START + days * DAY)
    model.run(
        duration=6 * DAY,
        time_step=DAY / 24,
        time_step_output=DAY,
        outfile="opendrift.nc",
        export_variables=["z", "sea_water_temperature"],
    )


if __name__ == "__main__":
    {run.__name__: run for run in (parcels3, parcels4, opendrift)}[sys.argv[1]]()
