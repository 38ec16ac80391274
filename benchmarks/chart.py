"""Check cluster/gateway-values.yaml against the schema of the dask-gateway chart, as Helm would."""

import argparse
from pathlib import Path

import jsonschema
from ruamel.yaml import YAML


def merged(defaults, overrides):
    if not (isinstance(defaults, dict) and isinstance(overrides, dict)):
        return overrides
    return defaults | {key: merged(defaults.get(key), value) for key, value in overrides.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chart", type=Path, help="resources/helm/dask-gateway in a checkout of dask-gateway")
    chart, load = parser.parse_args().chart, YAML(typ="safe").load
    values = merged(load(chart / "values.yaml"), load(Path(__file__).parents[1] / "cluster/gateway-values.yaml"))
    jsonschema.validate(values, load(chart / "values.schema.yaml"))
    print("The values meet the chart's schema.")
