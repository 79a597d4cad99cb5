"""What Grafana needs of the files, short of loading them."""

import itertools
import json
import re
import runpy

import pytest
import yaml

from tests.deploy.grafana import DASHBOARDS
from tests.deploy.programs import DEPLOY

GRAFANA = DEPLOY / "grafana"
each_dashboard = pytest.mark.parametrize("dashboard", DASHBOARDS.values(), ids=DASHBOARDS)


def test_the_json_is_built_from_the_present_sources():
    render = runpy.run_path(str(GRAFANA / "build.py"))["render"]
    built = {path.stem: json.loads(render(path)) for path in (GRAFANA / "source").glob("*.yaml")}
    assert built == DASHBOARDS, "run deploy/grafana/build.py"


def test_uids_are_distinct_and_links_lead_to_them():
    uids = {dashboard["uid"] for dashboard in DASHBOARDS.values()}
    assert len(uids) == len(DASHBOARDS)
    assert set(re.findall(r'"/d/([\w-]+)', json.dumps(DASHBOARDS))) == uids


@each_dashboard
def test_every_query_names_a_provisioned_data_source(dashboard):
    provisioned = yaml.safe_load((GRAFANA / "provisioning/datasources/faultlens.yaml").read_text())
    sources = [{"type": each["type"], "uid": each["uid"]} for each in provisioned["datasources"]]
    users = [panel for panel in dashboard["panels"] if panel["type"] != "row"]
    for section in ("templating", "annotations"):
        users += dashboard.get(section, {}).get("list", [])
    assert [user for user in users if user["datasource"] not in sources] == []


@each_dashboard
def test_panels_fit_the_grid_and_do_not_overlap(dashboard):
    cells = [
        cell
        for x, y, w, h in (map(panel["gridPos"].get, "xywh") for panel in dashboard["panels"])
        for cell in itertools.product(range(x, x + w), range(y, y + h))
    ]
    assert len(cells) == len(set(cells))
    assert max(cells)[0] < 24


@each_dashboard
def test_variables_reach_sql_only_quoted_and_promql_not_at_all(dashboard):
    for panel in dashboard["panels"]:
        for target in panel.get("targets", []):
            query = target.get("expr") or re.sub(r"\$\{\w+:sqlstring}", "", target["rawSql"])
            assert not re.search(r"\$(?!__)", query), panel["title"]
