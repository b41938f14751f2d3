"""A `Study` of one region, which `--data` and `--region` can move to another data set."""

import argparse
import sys

from study import Study


def regional_study(
    script: str, question: str | None, data: str = "silistra", region: str = "Silistra"
) -> tuple[Study, str, str]:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--data", default=data)
    parser.add_argument("--region", default=region)
    place, sys.argv[1:] = parser.parse_known_args()
    return Study(script, question), place.data, place.region
