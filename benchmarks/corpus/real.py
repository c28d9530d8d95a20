"""The real runs. `data` is the folder that MCUF_DATA names; the rest of the logs are in ../corpus/data from there."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from benchmarks.corpus import models
from benchmarks.corpus.run import Run, interpolate, with_inputs
from mcuf_nb import builtin_model
from mcuf_nb.events import Array

# The seconds that the authors score, and their better RMSE in metres.
UWB = {
    "LOS_A1": ((51.6, 191.4), 1.038),
    "NLOS_A1": ((54.3, 223.5), 0.938),
    "LOS_B3": ((56.9, 149.6), 0.522),
    "NLOS_B3": ((55.4, 138.5), 0.639),
}
# The columns of time and height, and the metres in a unit of height.
ROCKETS = {"prometheus_telemetrum": ((4, 10), 1.0), "juno3_rrc3": ((0, 1), 1.0), "ndrt2020": ((3, 4), 0.3048)}
ATTITUDE_TRIALS = (
    "02_slow_rotation_B",
    "07_fast_rotation_B",
    "15_fast_translation_A",
    "24_tapping_A",
    "30_stationary_magnet_C",
    "33_attached_magnet_2cm",
)


def corpus_folder(data: Path) -> Path:
    return data.parent / "corpus" / "data"


def read_csv(file: Path) -> Array:
    return np.loadtxt(file, delimiter=",", skiprows=1)


def read_rows(file: Path, word: str) -> Array:
    """The rows of one kind, from a log of libRSF's."""
    return np.loadtxt([line.removeprefix(word) for line in file.read_text().splitlines() if line.startswith(word)])


def uwb(folder: Path, q: float = 1, r: float = 1) -> Run:
    columns = ("%time", "field.distanceFromTag", "field.x", "field.y", "field.z")
    parts = []
    for file in sorted(folder.glob("A*.csv")):
        header = file.read_text().partition("\n")[0].strip().split(",")
        parts.append(np.loadtxt(file, delimiter=",", skiprows=1, usecols=[header.index(name) for name in columns]))
    rows, path = np.concatenate(parts), read_csv(folder / "trajectory.csv")
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    t = (rows[:, 0] - path[0, 0]) / 1e9
    truth = interpolate(rows[:, 0], path[abs(path[:, 3]) < 0.5, :3])
    (first, last), _ = UWB[folder.name]
    truth[(t < first) | (t > last)] = np.nan
    return Run(models.radio_tag(q), t, rows[:, 1], truth, {"aux": rows[:, 2:], "R": r * 0.15**2})


def plaza(folder: Path, q: float = 1, r: float = 1, scale_variance: float = 0.01) -> Run:
    saved = loadmat(folder / "Plaza1_.mat")
    steps, ranges, beacons = saved["DR"], saved["TD"], {row[0]: row[1:] for row in saved["TL"]}
    t = ranges[:, 0]
    given = {"aux": np.array([beacons[i] for i in ranges[:, 2]]), "R": np.full((len(t), 1, 1), r * 0.25)}
    x0, P0 = np.array([*saved["GT"][0, 1:3], -2.0608, 1]), np.diag([1, 1, 0.01, scale_variance])
    run = Run(models.mower(q), t, ranges[:, 3:], interpolate(t, saved["GT"][:, :3]), given, x0, P0)
    return with_inputs(run, np.c_[steps[:, 0], steps[:, 1:] / np.median(np.diff(steps[:, 0]))], "before")


def berlin(folder: Path, r: float = 1) -> Run:
    log, truth = (folder / f"Berlin_Potsdamer_Platz_{part}.txt" for part in ("Input", "GT"))
    ranges = read_rows(log, "pseudorange3")
    t, given = ranges[:, 0], {"aux": ranges[:, 3:6], "R": r * ranges[:, 2, None, None]}
    run = Run(models.car(), t, ranges[:, 1:2], interpolate(t, read_rows(truth, "point3")[:, :4]), given)
    return with_inputs(run, read_rows(log, "odom3")[:, [0, 1, 6]])


def labyrinth(folder: Path, r: float = 1) -> Run:
    ranges, wheels, truth = (read_rows(folder / "Data_Indoor_UWB.txt", word) for word in ("range2", "odom2diff", "gt2"))
    t, given = ranges[:, 0], {"aux": ranges[:, 3:5], "R": r * ranges[:, 2, None, None] ** 2}
    run = Run(builtin_model("wheeled_robot"), t, ranges[:, 1:2], interpolate(t, truth[:, :3]), given)
    return with_inputs(run, wheels[:, [0, 1, 2, 4]])


def rocket(
    file: Path, columns: tuple[int, int] = (0, 1), unit: float = 1.0, period: float = 0.0, ends: str = "nearest"
) -> Run:
    """There is no truth, so the reference is a centred median of about 2 s. A `period` keeps one sample in each."""
    rows = np.genfromtxt(file, delimiter=",", skip_header=1, usecols=columns)
    rows = rows[np.isfinite(rows).all(axis=1)]
    t, height = rows[np.argsort(rows[:, 0], kind="stable")].T * [[1], [unit]]
    gaps = np.diff(t)
    median = median_filter(height, 2 * int(1 / np.median(gaps[gaps > 0])) + 1, mode=ends)
    kept = np.unique(t // period, return_index=True)[1] if period else slice(None)
    return Run(builtin_model("altimeter"), t[kept], height[kept], median[kept, None], floor=10.0)


def attitude(file: Path, r: float = 1) -> Run:
    """The first attitude comes from the still start."""
    rows = read_csv(file)
    up = rows[:50, 4:7].mean(axis=0)
    east = np.cross(rows[:50, 7:10].mean(axis=0), up)
    axes = np.array([east, np.cross(up, east), up])
    first = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1)[:, None]).as_quat(scalar_first=True)
    truth = np.where(rows[:, 14:] > 0, rows[:, 10:14], np.nan)
    given = {"u": rows[:, 1:7], "aux": rows[:, 7:10], "R": r * models.attitude().sensors["still"].R}
    return Run(models.attitude(), rows[:, 0], np.zeros((len(rows), 3)), truth, given, np.r_[first, np.zeros(5)])


def _drive_start(imu: Array, fix: Array, yaw: float, yaw_deviation: float) -> tuple[Array, Array]:
    ax, ay, az = imu[:100, 4:].mean(axis=0)
    first = Rotation.from_euler("xyz", [np.arctan2(-ay, -az), np.arctan2(ax, np.hypot(ay, az)), np.radians(yaw)])
    q, onto = first.as_quat(scalar_first=True), np.zeros((16, 15))
    onto[:6, :6] = onto[10:, 9:] = np.eye(6)
    onto[6:10, 6:9] = np.array([models.product((0, *axis), q) for axis in np.eye(3)]).T / 2
    variances = np.r_[[1] * 3, [0.1] * 3, np.radians([2, 2, yaw_deviation]) ** 2, [2.5e-5] * 3, [0.04] * 3]
    return np.r_[fix, q, np.zeros(6)], (onto * variances) @ onto.T


def drive(
    folder: Path,
    outages: bool = False,
    own_noise: bool = False,
    spikes: float = 0.0,
    gyro_glitch: float = 0.0,
    yaw: float = 0.0,
    yaw_deviation: float = 10.0,
) -> Run:
    """With outages, 15 s in each 45 are withheld, and only those fixes are scored."""
    imu, fixes = read_csv(folder / "drive_imu.csv"), read_csv(folder / "drive_gnss.csv")
    fixes = fixes[(fixes[:, 0] > imu[0, 0]) & (fixes[:, 0] < imu[-1, 0])]
    t, y, random = fixes[:, 0], fixes[:, 5:11].copy(), np.random.default_rng(0)
    withheld = (t > 60) & ((t - 60) % 45 < 15) & outages
    scored = (t > 60) & (fixes[:, 4] == 1) & (withheld == outages)
    hit = (random.random(len(t)) < spikes) & scored
    y[hit, :2] += random.normal(0, 20, (hit.sum(), 2))
    y[withheld] = np.nan
    imu[len(imu) // 2, 1] += gyro_glitch
    deviations = fixes[:, 11:] if own_noise else np.tile([0.05] * 3 + [0.2] * 3, (len(t), 1))
    truth, given = np.where(scored[:, None], fixes[:, 5:7], np.nan), {"R": deviations[:, :, None] ** 2 * np.eye(6)}
    run = Run(models.navigation(), t, y, truth, given, *_drive_start(imu, y[0], yaw, yaw_deviation))
    return with_inputs(run, imu, "before")


def _mistuned_uwb(data: Path, names: tuple[str, ...]) -> dict[str, Callable[[], Run]]:
    changes = {"": {}, ", Q / 100": {"q": 0.01}, ", R / 100": {"r": 0.01}}
    return {
        f"uwb {name}{label}": partial(uwb, data / "uwb" / name, **change)
        for name in names
        for label, change in changes.items()
    }


def real_runs(data: Path) -> dict[str, Callable[[], Run]]:
    """By name, a function that reads each of the corpus's 27 runs. Some are mistuned, as filters in the field are."""
    corpus = corpus_folder(data)
    mower, car = partial(plaza, corpus / "plaza"), partial(drive, corpus / "drive")
    flights = ("astra", "camoes", "cavour", "genesis")
    return {
        **_mistuned_uwb(data, ("LOS_A1", "NLOS_B3")),
        "plaza": mower,
        "plaza, Q / 100": partial(mower, q=0.01),
        "plaza, R / 10": partial(mower, r=0.1),
        "plaza, scale error unknown": partial(mower, scale_variance=0),
        "berlin": partial(berlin, corpus / "berlin"),
        "berlin, R / 10": partial(berlin, corpus / "berlin", r=0.1),
        **{f"rocket {name}": partial(rocket, corpus / f"rockets/{name}.csv") for name in flights},
        **{f"attitude {name}": partial(attitude, corpus / f"attitude/broad_{name}.csv") for name in ATTITUDE_TRIALS},
        "drive, outages": partial(car, outages=True),
        "drive, outages, receiver's R": partial(car, outages=True, own_noise=True),
        "drive, outages, yaw 170 off": partial(car, outages=True, yaw=170, yaw_deviation=100),
        "drive, 5% spikes": partial(car, spikes=0.05),
        "drive, one gyro glitch": partial(car, gyro_glitch=35),
    }


def further_runs(data: Path) -> dict[str, Callable[[], Run]]:
    """The same for runs outside the corpus: other logs, slower sampling, and the worst mistuning that is known."""
    runs = _mistuned_uwb(data, ("NLOS_A1", "LOS_B3"))
    for label, r in {"": 1, ", R / 25": 0.04, ", R x 25": 25}.items():
        runs[f"labyrinth{label}"] = partial(labyrinth, data / "labyrinth", r)
    for name, form in ROCKETS.items():
        # One log ends in false readings, which must not be repeated into the median.
        runs[f"rocket {name}"] = partial(rocket, data / f"rockets/{name}.csv", *form, ends="mirror")
        runs[f"rocket {name}, at 1 Hz"] = partial(runs[f"rocket {name}"], period=1.0)
    for name in ("15_fast_translation_A", "33_attached_magnet_2cm"):
        runs[f"attitude {name}, R / 100"] = partial(real_runs(data)[f"attitude {name}"], r=0.01)
    return runs
