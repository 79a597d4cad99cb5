"""The tables of Khémiri's thesis (2013)."""

from collections.abc import Iterator

import numpy as np

import faultlens
from benchmarks.papers import plants
from benchmarks.papers.example import Example
from benchmarks.papers.report import Row, beside, show

# As printed, under our estimators' names.
CHAPTER_1 = {
    "1.13": {
        "kitanidis": "0.0957 0.3950 - -",
        "oumv": "3.0063 3.9958 - -",
        "rtskf": "0.0957 0.3950 0.9943 0.7215",
        "rumvf": "0.0957 0.3950 0.9811 0.7181",
    },
    "1.14": {
        "olmve": "0.1808 1.7591 - -",
        "oef": "1.0900 9.9427 - -",
        "rtsf": "0.1818 1.1791 0.2055 1.2093",
        "ertsf": "0.1818 1.1791 0.2055 1.2093",
        "umvse": "NaN NaN NaN NaN",
        "rfsf": "0.1818 1.1791 0.2055 1.2093",
    },
    "1.15": {
        "olmve": "0.1908 1.5815 - -",
        "oef": "0.4709 8.4647 - -",
        "rtsf": "0.4041 1.4246 3.5355 0.3374",
        "ertsf": "0.1853 0.4294 3.5355 0.2075",
        "umvse": "0.1969 7.3958 - -",
        "rfsf": "0.1853 0.4294 0.9873 0.2075",
    },
    "1.16": {
        "olmve": "0.1901 1.7597 - -",
        "oef": "2.0574 6.7006 - -",
        "rtsf": "0.1809 0.5316 0.8371 0.8778",
        "ertsf": "0.1853 0.4294 0.8624 0.8531",
        "umvse": "0.1810 1.9303 - -",
        "rfsf": "0.1853 0.4294 0.6774 0.7357",
    },
}
TABLE_2_1 = {"otskf": "0.0957 3.0063 - 0.0957", "pi-tskf": "0.3950 3.9958 - 0.3950"}
THREE_STAGES = {
    "Section 2.4.4, right covariances": {"othskf": "- - - - -", "pi-thskf": "- - - - -"},
    "Table 2.2, no noise on f and d after sample 50": {
        "othskf": "72.21 39.62 42.41 126.58 101.07",
        "pi-thskf": "0.695 0.595 0.712 0.656 0.694",
    },
    "Table 2.3, no noise on x and y after sample 50": {
        "othskf": "297.6 54.8 296.1 226.5 203.0",
        "pi-thskf": "0.728 0.655 0.934 0.946 0.987",
    },
}
TABLE_3_1 = {
    "arthskf": "0.1015 0.1090 0.1203 0.6297 0.1504 -",
    "eumvf": "0.1015 0.1095 0.1205 1.8974 0.1513 -",
    "orfsf": "0.1015 0.1278 0.1097 0.6330 0.1678 -",
}
TABLE_3_2 = {
    "arthskf": "0.0329 - - 0.1820",
    "eumvf": "0.0329 - - 0.0229",
    "orfsf": "0.0255 0.0205 0.1564 0.1769",
}
TABLE_3_3 = {
    1: {
        "ertsf": "0.4465 0.1586 0.4705 0.4165 0.4162 -",
        "arthskf": "0.4466 0.2546 0.4729 0.3951 0.3976 -",
        "eumvf": "0.4465 0.1586 0.4705 0.4165 0.4162 -",
        "orfsf": "0.4465 0.1586 0.4705 0.4165 0.4162 -",
    },
    2: {
        "ertsf": "0.2813 0.0986 0.1363 0.7312 1.5223 -",
        "arthskf": "0.2959 0.2230 0.1688 0.7311 1.5224 -",
        "eumvf": "0.2813 0.0986 0.1363 0.7312 1.5223 -",
        "orfsf": "0.2813 0.0986 0.1363 0.4757 0.8756 -",
    },
    3: {
        "ertsf": "0.2733 0.0986 0.1375 0.1193 2.9580 -",
        "arthskf": "0.2886 0.2229 0.1698 0.1191 0.8127 -",
        "eumvf": "0.2733 0.0986 0.1375 0.1193 2.9580 -",
        "orfsf": "0.2733 0.0986 0.1375 0.1193 0.8133 -",
    },
    4: {
        "ertsf": "0.1899 0.0863 0.2409 2.6833 0.1231 -",
        "arthskf": "0.2124 0.2309 0.2639 0.6451 0.1222 -",
        "eumvf": "0.1899 0.0863 0.2409 2.6833 0.1231 -",
        "orfsf": "0.1899 0.0863 0.2409 0.6631 0.1231 -",
    },
}
TABLE_3_4 = {
    1: {"ertsf": "0.4704 0.3540 -", "arthskf": "0.3367 0.2270 -", "orfsf": "0.4704 0.3540 -"},
    2: {"ertsf": "0.1508 0.0172 -", "arthskf": "0.1508 0.0171 -", "orfsf": "0.1508 0.0172 0.4050"},
    3: {"ertsf": "0.1428 0.0202 -", "arthskf": "0.1420 0.0201 -", "orfsf": "0.1428 0.0202 0.1080"},
    4: {"ertsf": "0.1282 0.0216 -", "arthskf": "0.1283 0.0216 -", "orfsf": "0.1282 0.0216 0.1570"},
}
PI_GAINS = (
    np.array([[-0.2318, 0.7159], [-0.4545, 0.4773]]),
    np.array([[0.0633, 0.1308], [0.0431, 0.1034], [0.0977, 0.2762], [0.2808, 0.2096]]),
)


def _error_rows(example: Example, printed: dict[str, str], **options: float) -> Iterator[Row]:
    for name, words in printed.items():
        model = example.model(name, **(options if name.startswith("pi-") else {}))
        if not faultlens.check(model).ok:
            yield [name, *(f"refused ({word})".removesuffix(" (-)") for word in words.split())]
            continue
        aligned, lagged = example.errors(model)
        yield [name, *beside(aligned, words)]
    if (aligned != lagged).any():
        yield [
            "lag left in",
            *(f"{b:.4f}" * bool(a != b) for a, b in zip(aligned, lagged, strict=True)),
        ]


def _errors(title: str, example: Example, printed: dict[str, str], **options: float) -> None:
    header = ["estimator", *(name.split(".")[1] for name in example.fields)]
    show(f"{title}: RMSE", header, _error_rows(example, printed, **options))


def printed_observer_radius() -> float:
    """The largest |λ| of the error's dynamics (2.28) with the gains of section 2.2.3."""
    plant, (K, Gamma) = plants.cubic_input().document, PI_GAINS
    D, E = (np.outer(plant["disturbances"][0][key], np.eye(4)[-1]) for key in ("state", "output"))
    A = np.block([[np.eye(4) + np.eye(4, k=-1), np.zeros((4, 2))], [D, plant["A"]]])
    error = A - np.vstack([Gamma, K]) @ np.hstack([E, plant["C"]])
    return float(np.abs(np.linalg.eigvals(error)).max())


def traces(case: int, estimator: str) -> list[float]:
    """Of P, and of the covariances of the faults' direct and delayed parts, at the last sample."""
    example = plants.time_varying(case, split=True)
    x, direct, delayed, _ = np.split(
        example.variances(example.model(estimator)), [3, 4 + (case == 1), 5]
    )
    return [x.sum(), direct.sum(), delayed.sum()]


def chapter_1() -> None:
    for case, (number, printed) in enumerate(CHAPTER_1.items()):
        _errors(f"Table {number}", plants.two_states(case), printed)


def chapter_2() -> None:
    example = plants.cubic_input()
    run = example.simulate(0)
    results = faultlens.Monitor(example.model("pi-observer", order=3)).run(run.columns)
    late = [np.sqrt(np.mean((results[f] - run.truth[f])[50:] ** 2)) for f in example.fields]
    rows = [["largest eigenvalue with the printed gains", printed_observer_radius()]]
    rows += [
        [f"pi-observer, RMSE of {f} from sample 50", e]
        for f, e in zip(example.fields, late, strict=True)
    ]
    show("Section 2.2.3, a cubic unknown input", ["", "value"], rows)

    _errors("Table 2.1", plants.two_stages(wrong=True), TABLE_2_1, integral_gain=1)
    for case, (title, printed) in enumerate(THREE_STAGES.items()):
        _errors(title, plants.three_stages(case), printed, integral_gain=1)


def chapter_3() -> None:
    flight, rows = plants.flight(), []
    _errors("Table 3.1, flight (f1 the actuator's, f2 the sensor's)", flight, TABLE_3_1)
    for name, words in TABLE_3_2.items():
        *states, actuator, sensor, _ = flight.variances(flight.model(name))
        rows.append([name, *beside([sum(states), sensor, actuator, sensor + actuator], words, 5)])
    show("Table 3.2, flight: traces", ["estimator", "P", "Pf direct", "Pf delayed", "Pf"], rows)

    for case, printed in TABLE_3_3.items():
        _errors(f"Table 3.3, case {case}", plants.time_varying(case), printed)
    rows = [
        [case, name, *beside(traces(case, name), words)[: 2 + (case > 1)]]
        for case, printed in TABLE_3_4.items()
        for name, words in (printed | {"eumvf": printed["ertsf"]}).items()
    ]
    show("Table 3.4: traces at k = 99", ["case", "estimator", "P", "Pf direct", "Pf delayed"], rows)
