import json

import pytest
from conftest import LINKED_IPOPTS, ROOT, close, deterinv

CASES = [
    case
    for file in sorted((ROOT / "tests" / "reference").glob("*.json"))
    if file.stem != "phase_optima"
    for case in json.loads(file.read_text())
]
TOLERANCES = {"profit": 1e-6, "profit_per_day": 1e-6, "shadow_prices": 1e-2}


@pytest.mark.parametrize("solver", LINKED_IPOPTS)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case(case, solver, tmp_path):
    file = tmp_path / "item.json"
    file.write_text(json.dumps(case["item"]))
    ran = deterinv("solve", file, *case["args"], "--solver", solver, "--json")
    assert (ran.status, ran.err) == (0, "")
    assert ran.json["check"]["passed"]
    assert ran.json["solver"].endswith(solver)
    for key, expected in case["expect"].items():
        found = {name: ran.json[key][name] for name in expected} if key == "variables" else ran.json[key]
        assert found == close(expected, TOLERANCES.get(key, 1e-3)), key
