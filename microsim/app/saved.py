"""The policies that earlier releases kept in the visitor's browser, which are only read."""

import json
import tomllib

from microsim.assumptions.scenario import load_scenario
from microsim.studies.study_file import Study

STORE = "microsim-policies-1"


def with_stored_policies(study: Study, text: str) -> Study:
    """Each study takes them in once. A text that is damaged, or is not ours, is passed over."""
    try:
        stored = [
            (load_scenario(tomllib.loads(toml) | {"cost": max(float(cost), 0.0)}), compared)
            for toml, compared, cost in json.loads(text)
        ]
    except (ValueError, TypeError, AttributeError):
        return study
    if study.from_browser or not stored:
        return study
    new = [(policy, compared) for policy, compared in stored if not study.policy(policy.name)]
    return study.changed(
        policies=[*study.policies, *(policy for policy, _ in new)],
        not_compared=[*study.not_compared, *(x.name for x, compared in new if not compared)],
        from_browser=True,
    )
