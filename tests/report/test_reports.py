"""Figures, and the HTML pages in a real browser."""

import html
import json
import os
import re
import subprocess

import pytest
from conftest import CATALOGUE_FILE, PAPER, PAPER_FILE, close, deterinv
from matplotlib.figure import Figure

import deterinv_opt as di

HOSTILE = "<img src=x onerror=alert(1)> & $x^$ {{ 7*7 }}"

# The page forbids scripts, so it is measured from outside, in frames of both widths.
PROBE = """<body><script>
function measure(frame) {
  const page = frame.contentDocument;
  document.body.append(Object.assign(document.createElement("pre"), {textContent: JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    images: [...page.images].map(image => image.naturalWidth),
    headings: [...page.querySelectorAll("h2, h3")].map(heading => heading.textContent),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
  })}));
}
</script>
<iframe src="report.html" width="1200" onload="measure(this)"></iframe>
<iframe src="report.html" width="360" onload="measure(this)"></iframe>"""


def rendered(chromium, folder):
    (folder / "probe.html").write_text(PROBE)
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]
    flags += [
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    dom = subprocess.run(
        [chromium, *flags, "--dump-dom", (folder / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    ).stdout
    return [json.loads(html.unescape(text)) for text in re.findall(r"<pre>(.*?)</pre>", dom)]


@pytest.mark.parametrize(
    ("arguments", "figures"),
    [
        (
            [
                "solve",
                PAPER_FILE,
                "--policy",
                "inspection",
                "--constraint",
                "<b>cap</b>: order_quantity <= 2500",
            ],
            2,
        ),
        (["compare", PAPER_FILE], 6),
        (["sensitivity", PAPER_FILE, "--map", "c_d=0:3:4", "--map", "d=0:4:4"], 2),
        (["plan", CATALOGUE_FILE, "--budget", "4000"], 1),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_report_renders_wide_and_narrow(arguments, figures, chromium, tmp_path):
    assert deterinv(*arguments, "--set", f"name={HOSTILE}", "--report", tmp_path / "report.html").status == 0
    source = (tmp_path / "report.html").read_text()
    assert "&lt;img src=x" in source
    assert not re.search(r"<script|<b>|<img src=x|https?://", source)
    wide, narrow = rendered(chromium, tmp_path)
    for page in (wide, narrow):
        assert (page["overflow"], page["fetched"]) == (0, 0)
        assert len(page["images"]) == figures
        assert all(page["images"])
        assert page["headings"][1] == "Recommendation"
        assert {"Inputs", "How it was checked", "Versions"} <= set(page["headings"])


def test_reproduce_writes_every_table_and_figure(chromium, tmp_path):
    ran = deterinv("reproduce", "--output", tmp_path / "paper", "--report", tmp_path / "report.html", "--json")
    assert (ran.status, ran.json["check_passed"]) == (0, True)
    names = {path.stem for path in (tmp_path / "paper").iterdir()}
    assert {f"table_{number}" for number in range(3, 9)} <= names
    assert {re.sub(r"\D", "", name) for name in names if name.startswith("figure")} == set(map(str, range(3, 13)))
    assert [(page["overflow"], sum(map(bool, page["images"]))) for page in rendered(chromium, tmp_path)] == [
        (0, 13)
    ] * 2


def axes():
    return Figure().subplots()


def test_the_stock_figure_marks_events_and_has_units():
    best, ax = di.solve(PAPER, di.Inspection(2)), axes()
    assert di.plot_stock(best, ax) is ax
    assert [line.get_xdata()[0] for line in ax.lines] == list(best.inspection_times)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Time (days)", "Stock (units)")


def test_stock_falls_by_the_spoiled_units_at_an_inspection():
    best = di.solve(PAPER, "inspection")
    stock = di.stock_over_time(best, points=5)
    assert stock.loc[4, "spoiled"] == close(best.discarded)
    assert (stock.loc[5, "spoiled"], stock.loc[5, "good"]) == (0, close(stock.loc[4, "good"]))


def test_the_contour_peaks_at_the_marked_optimum():
    best = di.solve(PAPER, "inspection")
    ax = di.plot_profit_contour(best, axes())
    assert ax.lines[0].get_xydata().tolist() == [[best.order_quantity, *best.inspection_times]]
    assert 0.999 * best.profit < ax.collections[0].levels[-1] <= best.profit
    with pytest.raises(di.InputError, match="one inspection"):
        di.plot_profit_contour(di.solve(PAPER, "basic"))


def test_the_comparison_and_the_tornado_show_their_values():
    comparison = di.compare(PAPER)
    assert [bar.get_width() for bar in di.plot_comparison(comparison, axes()).patches] == [
        s.profit for s in comparison.solutions
    ]
    ax = di.plot_tornado(di.sensitivity(PAPER, "basic"), axes())
    assert ax.get_yticklabels()[-1].get_text() == "price"
    assert max(bar.get_width() for bar in ax.patches) == close(100 * (39029 / 27066 - 1), 1e-3)


@pytest.mark.parametrize("name", [name for name in di.__all__ if name.startswith("plot_") and name != "plot_objective"])
def test_a_figure_refuses_an_item_in_place_of_a_result(name):
    with pytest.raises(di.InputError):
        getattr(di, name)(PAPER, axes())


@pytest.mark.parametrize("points", [0, -1, 2.5, "ten"])
def test_the_stock_table_refuses_a_bad_number_of_points(points):
    with pytest.raises(di.InputError, match="points must be a whole number"):
        di.stock_over_time(di.solve(PAPER, "basic"), points)


def test_a_policy_map_refuses_axes_without_values():
    with pytest.raises(di.InputError, match="axes needs values"):
        di.policy_map(PAPER, ["price", "penalty"])


@pytest.mark.parametrize("command", ["solve", "compare", "sensitivity"])
def test_a_report_on_ordering_nothing(command, tmp_path):
    assert deterinv(command, PAPER_FILE, "--set", "price=1", "--report", tmp_path / "report.html").status == 0
    assert "Order nothing" in (tmp_path / "report.html").read_text()


def test_a_solution_displays_in_a_notebook():
    shown = di.solve(PAPER.replace(name=HOSTILE), "inspection")._repr_html_()
    assert "30,509.30" in shown
    assert "<img" not in shown
