from pathlib import Path

import numpy as np
import pytest

import rendezvous
from rendezvous.report.plan_page import plan_page
from tests.support.problems import paper, paper_samples, paper_tables, random_tables

MARKUP = '</script><img src="x.png" onerror="window.ran=1"><b>%{x} & co'
CHASER = "() => document.querySelector('.figure').data.find(t => t.name?.startsWith('chaser at')).z[0]"


def test_the_report_opens_offline_keeps_markup_as_text_and_its_slider_moves(browse, tmp_path):
    tables = paper_tables(name=MARKUP)
    tables["constraint"][0]["name"] = MARKUP
    plan = rendezvous.plan(rendezvous.build_scenario(**tables), method="gaussian-tolerance")
    rendezvous.write_report(plan, tmp_path / "report.html")
    with browse(tmp_path / "report.html") as page:
        assert page.locator("h1").text_content() == MARKUP
        assert page.locator(".legendtext").first.text_content() == MARKUP
        assert page.evaluate("() => window.ran") is None
        assert page.locator(".no-webgl").count() == 0
        assert page.evaluate(CHASER) == 11
        rail = page.locator(".slider-rail-touch-rect").bounding_box()
        page.mouse.click(rail["x"] + rail["width"] - 2, rail["y"] + 8)
        page.locator(".slider-label", has_text="time 300 s").wait_for()
        page.wait_for_function(f"{CHASER} < 11")
        assert page.evaluate(CHASER) == pytest.approx(plan.states[-1, 0], abs=1e-5)


def test_the_comparison_overlays_the_methods_and_its_table_sorts(browse, run, paper_file):
    assert run("compare", paper_file, "--methods", "sample-vp,nominal,scenario", "--out", "out").code == 0
    with browse(Path("out/report.html")) as page:
        page.locator("th", has_text="Δv").click()
        assert page.locator("tbody td:first-child").all_text_contents() == ["nominal", "scenario", "sample-vp"]
        assert page.locator(".legendtext", has_text="scenario").count() >= 3


def test_a_saved_plan_is_drawn_beside_itself(run, paper_file):
    run("plan", paper_file, "--out", "out", "--no-report")
    assert run("report", "out/plan.json", "--runs", "500").code == 0
    assert "over 500 runs" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("scenario", "method", "verdict"),
    [
        (paper(), "sample-vp", "✓ Safe"),
        (paper(), "nominal", "Not safe"),
        (paper(), "known-gaussian", "not confirmed"),
        (paper(disturbance={"samples": paper_samples(1337)}), "sample-vp", "no independent check"),
        (paper(disturbance={"samples": np.sort(paper_samples(99), axis=0)}), "gaussian-tolerance", "In doubt"),
        (paper(disturbance={}), "nominal", "No guarantee"),
    ],
)
def test_only_a_certified_and_confirmed_plan_is_called_safe(scenario, method, verdict):
    banner = (
        plan_page(rendezvous.plan(scenario, method=method)).partition('<div class="banner')[2].partition("</div>")[0]
    )
    assert verdict in banner
    assert ("✓ Safe" in banner) == (verdict == "✓ Safe")


def test_the_report_stays_under_ten_megabytes(paper_plan):
    assert len(plan_page(paper_plan, runs=1_000_000).encode()) < 10e6
    tables = random_tables(2, steps=4) | {"horizon": {"step": 0.5, "steps": 1500}, "thrust": None}
    tables["disturbance"] = {"model": {"variance": [1e-12] * 6}}
    tables["constraint"][0]["last_step"], tables["constraint"][1]["first_step"] = 1499, 1500
    long = rendezvous.plan(rendezvous.build_scenario(**tables), method="nominal", objective="energy")
    assert len(plan_page(long, runs=300).encode()) < 10e6


def test_a_plan_shows_itself_in_jupyter_with_names_as_text():
    html = rendezvous.plan(paper(name=MARKUP))._repr_html_()
    assert "<table>" in html
    assert "&lt;img" in html
    assert "<img" not in html
