"""Writes dashboards/*.json, which Grafana loads, from source/*.yaml, where SQL can be read."""

import json
from pathlib import Path

import yaml

HERE = Path(__file__).parent


def render(source: Path) -> str:
    dashboard = yaml.safe_load(source.read_text(encoding="utf-8"))
    del dashboard["shared"]  # it only holds YAML anchors
    for number, panel in enumerate(dashboard["panels"], 1):
        panel["id"] = number
    return json.dumps(dashboard, indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    for source in sorted((HERE / "source").glob("*.yaml")):
        (HERE / "dashboards" / f"{source.stem}.json").write_text(render(source), encoding="utf-8")
