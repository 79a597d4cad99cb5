"""The demo's plants, and what can go wrong with each."""

from dataclasses import dataclass, replace
from importlib.resources import files
from typing import Any

from faultlens import fit
from faultlens.model import Model, load_model, parse_model
from faultlens_service.demo import air_handler
from faultlens_service.demo.rig import Fault, Rig, Simulation, Swing

# These plants make 310,000 readings an hour. At the usual 4, noise alone would mark 20 as outliers.
N_SIGMA = 6
FITTED_SAMPLES = 3_000
FITTED_DAYS = 14


@dataclass(frozen=True, slots=True)
class Member:
    id: str
    document: dict[str, Any]
    rig: Simulation
    history: int  # seconds that are there at the start
    past: tuple[tuple[str, int, int], ...]  # a fault, and how many seconds ago it began and ended


def cast() -> list[Member]:
    return [
        _member(
            "tanks",
            "three-tank",
            "Three tanks",
            {"pump_1": Swing(2.1, 0.3, 900), "pump_2": Swing(1.8, 0.3, 1300)},
            {
                "leak": (15, "A 15 mm² hole in tank 1"),
                "level_2_bias": (2, "Level 2 reads 2 cm high"),
            },
            history=3600,
            past=(("leak", 420, 0),),
        ),
        _member(
            "heaters",
            "tclab",
            "Heater board",
            {"Q1": Swing(45, 25, 700), "Q2": Swing(30, 20, 1100)},
            {"T1": (3, "T1 reads 3 °C high"), "T2": (-2, "T2 reads 2 °C low")},
            history=3600,
        ),
        _member(
            "flight",
            "flight",
            "Aircraft in gusts",
            {"elevator": Swing(10, 4, 60), "aerodynamics": Swing(0, 2, 4.4)},
            {
                "elevator_bias": (5, "The elevator is off by 5"),
                "pitch_bias": (3, "The pitch angle reads 3 high"),
            },
            history=600,
            past=(("elevator_bias", 400, 340),),
        ),
        _member(
            "car",
            "sensor-fusion",
            "Car on a test track",
            {"acceleration": Swing(0, 0.3, 50), "gyro": Swing(4, 3, 70)},
            {
                "compass": (25, "The compass reads 25° high"),
                "wheel_speed": (-2, "The wheel speed reads 2 m/s low"),
            },
            history=600,
        ),
        _learned(
            _member(
                "learned",
                "three-tank",
                "Tanks, fitted from data",
                {"pump_1": Swing(2.1, 0.2, 300), "pump_2": Swing(1.8, 0.2, 500)},
                {
                    "level_3": (1.5, "Level 3 reads 1.5 cm high"),
                    "outflow": (-0.5, "The flow meter reads 0.5 L/min low"),
                },
                history=1800,
            )
        ),
        learned_air_handler(),
    ]


def learned_air_handler() -> Member:
    """It is learned from other days than those that are shown. It opens at 9 on its second day."""
    plant, day = "air", air_handler.DAY
    faults = [
        Fault(plant, "heating_valve", 20, "The heating valve is 20% further open than asked"),
        Fault(plant, "cooling_valve", 20, "The cooling valve is 20% further open than asked"),
        Fault(plant, "supply_air", 2, "The supply air reads 2 °C high"),
    ]
    healthy = air_handler.AirHandler([], seed=0).run(FITTED_DAYS * day)
    fitted = fit(healthy, inputs=list(air_handler.INPUTS), running=air_handler.RUNNING)
    units = air_handler.INPUTS | air_handler.OUTPUTS
    document = _named(fitted, "Air handler, a day in 12 minutes", units)
    past = (("heating_valve", day // 12, 0),)
    return Member(plant, document, air_handler.AirHandler(faults, seed=1), day * 33 // 24, past)


def _learned(member: Member) -> Member:
    """The same plant, watched by a model that knows only its healthy data."""
    model = load_model(member.document)
    fitted = fit(member.rig.run(FITTED_SAMPLES), inputs=model.inputs)
    member.rig.steps = 0  # the history starts here, and the plant carries on
    units = {name: model.units[name] for name in model.parts}
    return replace(member, document=_named(fitted, member.document["name"], units))


def _named(fitted: Model, name: str, units: dict[str, str]) -> dict[str, Any]:
    alarms = {**fitted.document["alarms"], "n_sigma": max(N_SIGMA, fitted.alarms.n_sigma)}
    return {**fitted.document, "name": name, "units": units, "alarms": alarms}


def _member(
    plant: str,
    example: str,
    name: str,
    swings: dict[str, Swing],
    faults: dict[str, tuple[float, str]],
    history: int,
    past: tuple[tuple[str, int, int], ...] = (),
) -> Member:
    model = parse_model(files("faultlens").joinpath(f"examples/{example}.yaml").read_bytes())
    document = {**model.document, "name": name, "alarms": {"n_sigma": N_SIGMA}}
    switches = [Fault(plant, fault, size, label) for fault, (size, label) in faults.items()]
    return Member(plant, document, Rig(model, swings, switches, seed=0), history, past)
