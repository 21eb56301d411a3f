"""The kernels give the same rows with every instruction set."""

import os
import subprocess
import sys

import llvmlite.binding as llvm
import pytest
from helpers import assert_same_rows, job
from llvmlite import ir

from depsim.engine.kernels import rows
from depsim.engine.kernels.jit import I64
from depsim.engine.kernels.packed import vector as packed
from depsim.engine.kernels.wide import vector as wide
from depsim.runner.compile_cache import started
from depsim.runner.run import run_job
from depsim.store.checkpoints import write_checkpoint
from depsim.store.header import Header
from depsim.store.paths import run_path
from depsim.store.runs import read_run

PROCESSORS = {
    "avx2": ("haswell", "+avx2,+avx,+ssse3,+sse4.2"),
    "ssse3": ("core2", "+ssse3"),
    "plain": ("x86-64", ""),
}
RESUME = """
import sys
from pathlib import Path
from depsim.runner.run import run_job
from depsim.store.checkpoints import read_header

for checkpoint in sorted(Path(sys.argv[1]).glob("*.checkpoint")):
    run_job(read_header(checkpoint).job, checkpoint.with_suffix(".parquet"))
"""


def run_on(path, *arguments):
    host, (processor, features) = llvm.get_host_cpu_features(), PROCESSORS[path]
    if "sse2" not in host or not host.get(path, True):
        pytest.skip(f"this processor cannot run {path}")
    assert rows.path_for("x86_64", features).feature == path
    target = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, *arguments], env=os.environ | target, check=True)


@pytest.mark.slow
def test_a_graph_with_disorder_gives_the_same_rows_without_vector_units(tmp_path):
    keys = {"graph": "barabasi_albert-m_2", "disorder": "r-uniform_0.5_1.5", "L": 200, "r": 0.8}
    first = job(**keys, time=2e4)
    run_job(first, tmp_path / "native.parquet")
    run_on("plain", "-m", "depsim", "run", other := run_path(tmp_path, first))
    assert_same_rows(read_run(other).rows, read_run(tmp_path / "native.parquet").rows)


@pytest.mark.slow
@pytest.mark.parametrize("path", PROCESSORS)
def test_runs_resume_on_another_processor_with_the_same_rows(path, tmp_path):
    expected = {}
    for kernel, keys in [
        ("lanes", {"time": 1e5}),
        ("wide", {"time": 1e5}),
        ("wide", {"kind": "spreading", "runs": 2000, "r": 0.1, "time": 100}),
    ]:
        simulation, name = started(job(**keys), kernel=kernel), f"run_{len(expected)}"
        simulation.advance(100)
        assert 0 < simulation.fraction < 1
        header = Header(job(**keys).name, simulation.fraction, 0, {}, simulation.covered, kernel)
        write_checkpoint(tmp_path / f"{name}.checkpoint", header, simulation.state())
        expected[name] = simulation.finish()
    run_on(path, "-c", RESUME, tmp_path)
    for name, native in expected.items():
        assert_same_rows(read_run(tmp_path / f"{name}.parquet").rows, native)


def packed_step(builder, path, pointers, words):
    ends = [builder.bitcast(pointer, rows.ROW.as_pointer()) for pointer in pointers[:2]]
    return packed.emit_step(builder, path, ends, pointers[2:4], pointers[4], words[0])


def wide_step(builder, path, pointers, words):
    return wide.emit_step(builder, path, *pointers[:2], wide.Step(*words[:5]), words[5])


@pytest.mark.parametrize(
    ("emit", "triple", "features", "instruction"),
    [
        (packed_step, "aarch64-unknown-linux-gnu", "", "tbl"),
        (packed_step, "x86_64-unknown-linux-gnu", "+avx512bw", "zmm"),
        (packed_step, "x86_64-unknown-linux-gnu", "+avx2", "vpshufb"),
        (wide_step, "aarch64-unknown-linux-gnu", "", "uqsub"),
        (wide_step, "x86_64-unknown-linux-gnu", "+avx512bw", "zmm"),
        (wide_step, "x86_64-unknown-linux-gnu", "+avx2", "vpmaddubsw"),
    ],
)
def test_the_step_compiles_for_each_vector_unit(emit, triple, features, instruction):
    module, arguments = ir.Module(), [rows.I8.as_pointer()] * 5 + [I64] * 6
    step = ir.Function(module, ir.FunctionType(ir.IntType(1), arguments), "step")
    builder = ir.IRBuilder(step.append_basic_block())
    builder.ret(emit(builder, rows.path_for(triple, features), step.args[:5], step.args[5:]))
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.initialize_native_asmparser()
    machine = llvm.Target.from_triple(triple).create_target_machine(features=features)
    assert instruction in machine.emit_assembly(llvm.parse_assembly(str(module)))
