import numpy as np
import pytest

import rendezvous
from rendezvous import figures
from tests.support.studies import study_file

BODY = """
[set]
"thrust.max_impulse" = 0.05
[grid]
name = ["<img src=x onerror=alert(1)>"]
"planner.risk" = [0.05, 0.1]
"chaser.position.0" = [11, 12, 14]
"chaser.position.1" = { from = "-4 m", to = "0 m", count = 2 }
"""


@pytest.fixture
def results(paper_file, tmp_path):
    return rendezvous.run_study(study_file(tmp_path, BODY), tmp_path / "out", workers=1)


def test_the_maps_show_where_a_plan_exists_and_its_mean_delta_v(results):
    assert np.array_equal(figures.plan_map(results).data[0].z, [[100, 100, 0]] * 2)
    assert figures.delta_v_map(results).data[0].z[0][0] == pytest.approx(results["delta_v"][[0, 6]].mean())
    assert len(figures.fuel_against_risk(results).data[0].x) == 8


def test_the_study_report_opens_offline_and_its_table_sorts(browse, results, tmp_path):
    with browse(tmp_path / "out" / "report.html") as page:
        assert "8 of 12 cases have a plan" in page.locator(".banner").text_content()
        page.locator("th", has_text="Δv").click()
        cases = [int(text) for text in page.locator("tbody td:first-child").all_text_contents()]
        assert cases[:8] == results.sort_values("delta_v")["case"][:8].tolist()
        assert page.locator("tbody td:nth-child(2)").first.text_content() == "<img src=x onerror=alert(1)>"
