"""Print the JSON Schema of a case or of a config, for an editor to complete and check them with.

`init` lays both out in config/schemas. A YAML file picks one with a first line such as

  # yaml-language-server: $schema=schemas/case.json
"""

import argparse
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", nargs="?", choices=["case", "config"], default="case")


def run(arguments: argparse.Namespace) -> int:
    from stokesmethods.cases.schema import case_schema, config_schema

    print(json.dumps(case_schema() if arguments.kind == "case" else config_schema(), indent=1))
    return 0
