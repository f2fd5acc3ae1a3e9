"""Manita and Simonot, "On the cascade rollback synchronization": their theorems, and their conjecture."""

import numpy as np

import devsmarkov as dm
from coupled_models import RollbackCascade, rollback
from experiments._study import Study, main

THEOREM_5 = [(1, 2, 3), (2, 3, 1), (3, 1, 2), (3, 2, 1)]


def listed(numbers: np.ndarray) -> str:
    return ", ".join(f"{number:.3g}" for number in numbers)


def theorem_5(study: Study) -> None:
    rows = []
    for case, rates in enumerate(THEOREM_5, start=1):
        models = [RollbackCascade(rates, (1, 0.5), rule) for rule in ("log", "formula")]
        log, formula = (model.simulate(1e4 if study.quick else 1e6) for model in models)
        speeds = (models[0].predict().speeds, log.speeds, formula.speeds)
        rows.append((case, listed(np.array(rates)), *map(listed, speeds), str(log.groups)))
    study.table(
        "Theorem 5: the speeds of three processors",
        ["case", "rates", "paper", "ours, log", "ours, formula", "groups found"],
        rows,
    )


def conjecture_14(study: Study) -> None:
    """Rates are distinct multiples of 0.05, since groups of closer speeds need longer runs to part."""
    rows, until = [], 5e3 if study.quick else 1e5
    for seed in range(1 if study.quick else 5):
        rates = 1 + 0.05 * np.random.default_rng(seed).permutation(100)
        for rule in ("log", "formula"):
            model = RollbackCascade(rates, 1.0, rule)
            predicted, measured = model.predict(), model.simulate(until, seed=seed, warmup=until / 5)
            low, high = measured.intervals.T
            covered = (low <= predicted.speeds) & (predicted.speeds <= high)
            rows.append(
                (
                    seed,
                    rule,
                    max(map(len, predicted.groups)),
                    f"{len(measured.groups)} of {len(predicted.groups)}",
                    measured.groups == predicted.groups,
                    f"{np.abs(measured.speeds / predicted.speeds - 1).max():.2%}",
                    sum(int(covered[group[-1]]) for group in predicted.groups),
                )
            )
    study.table(
        "Conjecture 14 on cascades of 100 processors"
        + (" (too short to part close groups)" if study.quick else ""),
        [
            "seed",
            "rule",
            "largest group",
            "groups found",
            "the same",
            "worst speed error",
            "groups in interval",
        ],
        rows,
    )
    study.save(dm.plot(measured), "rollback_groups.png")


def mean_gap(model: RollbackCascade, until: float) -> str:
    """The stationary mean of x[2] - x[0], with a 95% interval."""
    simulator = dm.Simulator(model)
    gaps = []
    for time in np.linspace(0, until, 5001)[1:].tolist():
        simulator.run(time)
        gaps.append(model.local_times[2] - model.local_times[0])
    estimate = dm.frames.batch_means(gaps)
    return f"{estimate.mean:.2f} +/- {estimate.half_width:.2f}"


def three_processors(study: Study) -> None:
    rates, message_rates, until = (1, 2, 3), (1, 0.5), 2e4 if study.quick else 1e6
    relative = rollback.relative_chain(rates, message_rates, radius=35 if study.quick else 60)
    study.table(
        "The two rules differ: the mean of x[2] - x[0] for rates 1, 2, 3",
        ["from", "mean gap"],
        [
            ("the truncated chain, formula", f"{relative.mean[1]:.6f}"),
            ("simulation, formula", mean_gap(RollbackCascade(rates, message_rates, "formula"), until)),
            ("simulation, log", mean_gap(RollbackCascade(rates, message_rates, "log"), until)),
        ],
    )
    check = rollback.check_drift(
        rollback.three_processor_function(rates), rates, message_rates, vectorized=True
    )
    print(check, end="\n\n")
    study.save(dm.plot(check), "rollback_drift.png")


def theorem_1(study: Study) -> None:
    more = RollbackCascade((1, 2, 3), (2, 1))
    print(
        rollback.coupled_runs(RollbackCascade((1, 2, 3), (0.5, 1)), more, 500 if study.quick else 1e4),
        end="\n\n",
    )
    if not study.quick:
        study.table(
            "Against Theorem 1, more messages can put the last processor further ahead (rates 1, 4, 20; log)",
            ["message rates", "mean of x[2] - x[0]"],
            [(f"{rate}, 0.2", mean_gap(RollbackCascade((1, 4, 20), (rate, 0.2)), 1e6)) for rate in (0.5, 10)],
        )


def run(study: Study) -> None:
    """Show the four cases of Theorem 5, test Conjecture 14, and check the tools of the proofs."""
    theorem_5(study)
    conjecture_14(study)
    three_processors(study)
    theorem_1(study)


if __name__ == "__main__":
    main(run)
