"""NVIDIA's compiler takes every recipe's kernel, and keeps a neuron's values in registers."""

import functools
import re
from unittest import mock

import pytest
from conftest import ROOT
from recipes import RECIPES

import spikerl
from spikerl.engines.cuda import driver
from spikerl.engines.cuda.plan import Plan

pytestmark = pytest.mark.cuda
pytest.importorskip("cuda.bindings")

OTHERS = {
    "cortical agent": "experiment=agent",
    "cortical dale": "experiment=neurogym circuit=dale",
    "nmda": "experiment=neurogym synapse=nmda network.hidden=300",
    "gap junctions": "synapse=gap noise.tau=0.5",
    "delays": "network.delay=1 learn=[weights,delays,neuron.g_k] integrator=rk4",
    "own cell": f"neuron=custom neuron._target_={ROOT}/examples/izhikevich.py:Izhikevich",
    "a full block": "experiment=yin_yang network.hidden=1021",
}


def first_request(keys):
    """That which training would give its engine."""
    trainer = spikerl.recipe(*keys, "threads=1")
    stopped = mock.patch("spikerl.engines.simulator.check_fits", side_effect=LookupError)
    with stopped as check, pytest.raises(LookupError):
        trainer.train()
    return check.call_args.args[0]


@functools.cache
def compiled(header, architecture):
    return driver.compile_kernel(header, architecture)


@pytest.mark.parametrize("recipe", [*RECIPES, *OTHERS])
def test_a_recipe_compiles_without_spills(recipe, recipe_data):
    keys = (RECIPES | OTHERS)[recipe].replace("DATA", str(recipe_data)).split()
    if recipe in RECIPES:  # at its own size
        keys = [
            key for key in keys if not re.match(r"network\.hidden|populations\.|task\.cells", key)
        ]
    header = Plan(first_request(keys)).header
    for architecture in ("sm_80", "sm_90"):
        code, log = compiled(header, architecture)
        assert code.startswith(b"\x7fELF") and f"'simulate' for '{architecture}'" in log
        assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in log, log


def test_the_compilers_first_error_is_passed_on():
    with pytest.raises(driver.CudaError, match="model.h.*error.*planted"):
        driver.compile_kernel("#error planted", "sm_80")
