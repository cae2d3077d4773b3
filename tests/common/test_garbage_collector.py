"""The garbage collector is left as the program had it."""

import gc
import weakref

import pyomo.environ as pyo
import pytest
from conftest import PAPER, output_of

import deterinv_opt as di
from deterinv_opt.engine.cases.standard_form import StandardForm
from deterinv_opt.engine.compiler.program import Program


def test_a_sweep_restores_the_threshold_even_if_it_fails():
    usual = gc.get_threshold()
    di.sweep([PAPER], "basic")
    with pytest.raises(di.InputError):
        di.sweep([PAPER], "no such policy")
    assert gc.get_threshold() == usual


def test_loading_the_solver_thaws_nothing_and_starts_no_collector():
    code = "import gc; gc.set_threshold(5000); gc.disable(); gc.freeze(); di.solve(item, 'basic'); "
    code += "print(gc.get_threshold()[0], gc.isenabled(), gc.get_freeze_count() > 10_000)"
    assert output_of(code) == "5000 False True\n"


def test_a_compiled_program_and_its_symbols_do_not_wait_for_the_collector():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(1, 2))
    cost = pyo.exp(model.x)
    program = Program(StandardForm("cost", cost, False, [], helpers=model))
    watched = [weakref.ref(program), weakref.ref(program.translate(cost, "cost"))]
    gc.disable()
    try:
        del program
        assert [each() for each in watched] == [None, None]
    finally:
        gc.enable()
