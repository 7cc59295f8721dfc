"""`advice.json`. docs/advice.md defines it."""

import math
from typing import Any

from oobp_env.advice.answer import Answer
from oobp_env.advice.candidates import is_plain
from oobp_env.advice.days import by_day, hour_of
from oobp_env.advice.findings import MOST_TRUSTED_ERROR, Advice, Tested, hours_saved
from oobp_env.advice.settings import FORMAT, VERSION
from oobp_env.advice.wording import how_software_works, in_words
from oobp_env.evaluation.statistics import Interval, mean_interval
from oobp_env.instances.profile import fit_arrival_profile
from oobp_env.logs.importing import ImportedLog
from oobp_env.problem.crew import crew_as_json
from oobp_env.problem.settings import flag_of


def advice_as_json(advice: Advice, log: ImportedLog, answer: Answer, remarks: list[str]) -> dict[str, Any]:
    def described(tested: Tested | None) -> dict[str, Any] | None:
        return _described(advice, tested) if tested else None

    software = _described(advice, advice.software)
    practice = advice.software.practice
    if not is_plain(practice) or practice.batching not in ("due", advice.today.practice.batching):
        rule = f" {in_words(practice)}" if is_plain(practice) else ""
        software["sentence"] = f"Let software plan the carts. {how_software_works(practice)}{rule}"
    error = advice.simulation_error
    return {
        "format": FORMAT,
        "version": VERSION,
        "verdict": advice.verdict,
        "advice": [" ".join(answer.headline), *(" ".join(part.sentences) for part in answer.parts)],
        "cautions": answer.cautions,
        "remarks": [*answer.assumptions, *remarks],
        "limit_seconds": advice.promise.limit,
        "on_time": advice.promise.on_time,
        "batching": str(advice.today.practice.batching),
        "routing": str(advice.settings.routing),
        "tuning_days": list(by_day(advice.earlier)),
        "test_days": list(by_day(advice.later)),
        "days_left_out": advice.days_left_out,
        "arrival_profile": fit_arrival_profile(advice.earlier, without_backlog=advice.promise.has_night_orders),
        "shifts": _shifts(advice, log),
        "today": described(advice.today),
        "full_carts": described(advice.full_carts),
        "recommended": described(advice.best),
        "best_with_software": software | {"hours_added_a_day": _interval(hours_saved(advice.software, advice.best))},
        "crew_can_finish": advice.crew_finishes,
        "smallest_crew": described(advice.smallest_crew),
        "smallest_crew_with_software": described(advice.smallest_crew_with_software),
        "observed": None
        if error is None
        else {
            "hours": advice.settings.observed_hours,
            "simulated_hours": advice.hours_of_all_days["today"],
            "error": error,
            "is_trusted": abs(error) <= MOST_TRUSTED_ERROR,
        },
        "computed": {kind: described(tested) for kind, tested in advice.computed.items()},
        "trade_off": [described(tested) for tested in advice.front],
        "other_crews": [
            {"today": described(today), "recommended": described(best)} for today, best in advice.other_crews
        ],
        "log": log.as_json(),
    }


def replay_flags(advice: Advice) -> list[str]:
    """With which `evaluate.py` plays the answer with software."""
    practice = advice.software.practice
    flags = {
        "policies": practice.label,
        "batching": practice.batching,
        "selection": practice.selection,
        "routing": advice.settings.routing,
        "objective": practice.objective,
        "stream_end": "cutoff",
    } | ({} if advice.day_shown.crew else {"pickers": advice.software.pickers})
    return [word for name, value in flags.items() for word in (flag_of(name), str(value))]


def _described(advice: Advice, tested: Tested) -> dict[str, Any]:
    promise, practice = advice.promise, tested.practice
    days, today = promise.by_day(tested.trial), promise.by_day(advice.today.trial)
    return {
        "policy": practice.label,
        "batching": str(practice.batching),
        "selection": practice.selection,
        "objective": practice.objective.name,
        "pickers": tested.pickers,
        "sentence": in_words(practice),
        "keeps_the_promise": advice.keeps_the_promise(tested),
        "hours_saved_a_day": _interval(hours_saved(tested, advice.today)),
        "hours_saved_against_full_carts": _interval(hours_saved(tested, advice.full_carts)),
        "average_day": {key: _interval(mean_interval(days[key]), least=0.0) for key in days},
        "change_from_today": {key: _interval(mean_interval(days[key] - today[key])) for key in days},
        "all_orders": {"p95_seconds": promise.turnover(tested.trial), "late_share": promise.late_share(tested.trial)},
        "night_orders_done_seconds": promise.night_orders_done(tested.trial),
    }


def _shifts(advice: Advice, log: ImportedLog) -> list[dict[str, Any]]:
    """What a dispatcher must know of each of a day's shifts."""
    latest = {hour_of(shift): shift for shift in (*advice.earlier, *advice.later)}
    return [
        {
            "start": f"{log.starts[shift.name]:%H:%M}" if shift.name in log.starts else None,
            "horizon": shift.horizon,
            "arrival_rate": shift.arrival_rate,
            "departures": shift.departures,
            "lead": shift.lead,
            "pickers": len(shift.crew) if shift.crew else advice.today.pickers,
            "crew": shift.crew and crew_as_json(shift.crew),
        }
        for _, shift in sorted(latest.items())
    ]


def _interval(interval: Interval, least: float = -math.inf) -> dict[str, float | None]:
    return {name: None if math.isnan(value) else max(value, least) for name, value in interval._asdict().items()}
