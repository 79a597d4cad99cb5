"""Running every estimator that applies on the same trials."""

from collections.abc import Callable
from dataclasses import replace

from faultlens.checking import check
from faultlens.checking.assumptions import no_unknowns
from faultlens.checking.catalogue import CATALOGUE
from faultlens.comparison.entrant import Entrant
from faultlens.comparison.report import Comparison, ranked
from faultlens.comparison.trials import plan
from faultlens.errors import DataError, ModelError
from faultlens.model import Model
from faultlens.model.plant import ESTIMATORS

MOST_RUNS = 1000
_FAILED = "It failed on a simulated run: {}"


def compare(
    model: Model,
    *,
    samples: int | None = None,
    runs: int | None = None,
    seed: int = 0,
    progress: Callable[[float], None] = lambda share: None,
) -> Comparison:
    """Raises ModelError if no estimator applies, or if the plant cannot be simulated."""
    if runs is None:
        runs = 3 if model.faults else 1  # the search for an undeclared fault's cause is slow
    if not 1 <= runs <= MOST_RUNS:
        raise DataError(f"A comparison takes 1 to {MOST_RUNS:,} runs.", field="runs")
    # A simulated plant never stops, and it follows the linear matrices and not the learned modes.
    model = replace(model, running=None, learned=None)
    reports = {name: check(model.with_estimator(name)) for name in ESTIMATORS}
    usable = [name for name, report in reports.items() if report.ok]
    if not usable:
        problems = " ".join(reports[model.estimator].problems)
        raise ModelError(f"No estimator applies to this model. {problems}")
    seeds = range(2 * MOST_RUNS * seed, 2 * (MOST_RUNS * seed + runs), 2)  # healthy runs add 1
    trials = plan(model.with_estimator(usable[0]), reports[usable[0]], samples, seeds[0])
    refused = {n: " ".join(r.problems) for n, r in reports.items() if not r.ok and n != "auto"}
    present = reports[model.estimator].estimator
    # A group goes by its first member, so the names that the user knows come first. Then come
    # those made for a plant with nothing declared: the others merely reduce to them there.
    plain = [name for name, entry in CATALOGUE.items() if no_unknowns in entry.assumes]
    order = dict.fromkeys([present, reports["auto"].estimator, *plain, *usable])
    names = [name for name in order if name in usable and name not in (None, "auto")]

    first_faulty, healthy = trials.run(seeds[0]), trials.run(seeds[0] + 1, healthy=True)
    entrants: list[Entrant] = []
    for index, name in enumerate(names):
        progress(index / len(names) / (runs + 1))
        try:
            entrant = Entrant(model.with_estimator(name), reports[name], healthy)
        except DataError as error:
            refused[name] = _FAILED.format(error)
            continue
        if twin := next(filter(entrant.same_as, entrants), None):
            twin.seconds |= entrant.seconds
        else:
            entrants.append(entrant)

    for run, run_seed in enumerate(seeds):
        faulty = trials.run(run_seed) if run else first_faulty
        healthy = trials.run(run_seed + 1, healthy=True) if run else healthy
        for entrant in list(entrants):
            try:
                entrant.run_faulty(faulty, trials)
                if run:
                    entrant.run_healthy(healthy)
            except DataError as error:
                refused |= dict.fromkeys(entrant.seconds, _FAILED.format(error))
                entrants.remove(entrant)
        progress((run + 2) / (runs + 1))
    if not entrants:
        raise ModelError(f"No estimator got through. {names[0]}: {refused[names[0]]}")
    groups = ranked([entrant.group() for entrant in entrants])
    return Comparison(trials.samples, runs, trials.faults, groups, refused, present, first_faulty)
