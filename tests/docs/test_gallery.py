"""Every script in formulations/ reaches its optimum, and prints what the gallery says that it does.

No optimum here comes from the package. gallery_optima/ works each one out again as the tests run, with neither Pyomo
nor the package: it integrates the model in closed form or with SciPy, and then makes a global search.
"""

import io
import runpy
from contextlib import redirect_stdout
from functools import cache

import pytest
from conftest import ROOT, close, deterinv
from gallery_optima import item_models, phase_models

import deterinv_opt as di

GALLERY = ROOT / "formulations"
PAGES = ROOT / "docs" / "gallery"
# This one has four optima, which test_paper_as_phases.py asserts.
PAPER_AS_PHASES = "paper_as_phases"
EVERY_SCRIPT = sorted(script.stem for script in GALLERY.glob("*.py"))
SCRIPTS = [name for name in EVERY_SCRIPT if name != PAPER_AS_PHASES]


def source(name):
    return (GALLERY / f"{name}.py").read_text(encoding="utf-8")


@cache
def run(name):
    """The names that a script defines, and what it prints."""
    with redirect_stdout(io.StringIO()) as printed:
        names = runpy.run_path(str(GALLERY / f"{name}.py"))
    return names, printed.getvalue()


@cache
def optimum(name, **data):
    return getattr(item_models if hasattr(item_models, name) else phase_models, name)(**data)


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_reaches_its_optimum(name):
    best = run(name)[0]["best"]
    is_catalogue = isinstance(best, di.Plan)
    assert (best.profit if is_catalogue else best.objective_value) == close(optimum(name))
    assert all(solution.check.passed for solution in (best.items if is_catalogue else [best]))


@pytest.mark.parametrize("name", [name for name in SCRIPTS if "\nmodel = " in source(name)])
def test_the_command_solves_a_script_that_has_a_model(name):
    ran = deterinv("solve", GALLERY / f"{name}.py", "--json")
    assert ran.status == 0, ran.err
    assert ran.json["objective_value"] == close(optimum(name))


OTHER_DATA = {
    "a dear order fills the shelf": ("ending_stock", {"order_cost": 200}),
    "worthless leftovers": ("price_freshness_display", {"salvage_value": 0}),
    "nothing is rented": ("two_warehouses", {"capacity": 2000}),
    "stock runs out on the ramp": ("ramp_demand", {"plateau": 10}),
    "every customer pays before the bill": ("two_level_credit", {"supplier_credit": 0.4}),
    "the stock is gone before the bill": ("two_level_credit", {"supplier_credit": 0.22}),
    "no customer pays before the bill": ("two_level_credit", {"customer_credit": 0.25}),
    "one shipment": ("vendor_buyer", {"shipment_cost": 2000}),
    "the paper's demand": ("inspection_with_display", {"attraction": 0}),
}


@pytest.mark.parametrize(("name", "data"), OTHER_DATA.values(), ids=OTHER_DATA)
def test_a_model_holds_in_its_other_cases(name, data):
    row = di.sweep(run(name)[0]["model"], {parameter: [value] for parameter, value in data.items()}).iloc[0]
    assert row["objective_value"] == close(optimum(name, **data))
    assert row["check_passed"]


def page_name(name):
    return f"{name.replace('_', '-')}.md"


@pytest.mark.parametrize("name", EVERY_SCRIPT)
def test_the_page_shows_a_script_and_what_it_prints(name):
    """`make refresh-docs` rewrites a page that is stale."""
    page = (PAGES / page_name(name)).read_text(encoding="utf-8")
    assert f'```python title="formulations/{name}.py"\n{source(name)}```' in page
    assert f'```text title="Output"\n{run(name)[1]}```' in page
    assert "<!-- figure: " in page


def test_the_gallery_lists_every_script():
    gallery = (PAGES / "README.md").read_text(encoding="utf-8")
    assert [name for name in EVERY_SCRIPT if f"({page_name(name)})" not in gallery] == []
