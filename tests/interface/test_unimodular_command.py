import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

import v2vopt as vo

TRIANGLE = np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]])
WRITERS = {
    "m.csv": lambda path: np.savetxt(path, TRIANGLE, "%d", ","),
    "m.txt": lambda path: np.savetxt(path, TRIANGLE),
    "m.npy": lambda path: np.save(path, TRIANGLE),
    "m.mtx": lambda path: mmwrite(path, sparse.coo_array(TRIANGLE)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_bare_matrix(run, name):
    WRITERS[name](name)
    answer = json.loads(run("unimodular", name, "--json", "--plot", "cycle.png").stdout)
    assert (answer["is_tu"], answer["determinant"], answer["rows"], answer["shape"]) == (False, 2, [0, 1, 2], [3, 3])
    assert Path("cycle.png").exists()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_model_file_in_its_own_process(tmp_path, suffix):
    problem = vo.Problem(np.ones((3, 3)))
    for clusters, words in ((None, "is totally unimodular"), ([[0, 1], [1, 2], [0, 2]], "rows half_duplex")):
        vo.build(problem.replace(clusters=clusters)).write(tmp_path / f"m.{suffix}")
        command = [sys.executable, "-m", "v2vopt", "unimodular", f"m.{suffix}"]
        printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        assert words in printed
        assert "bounds are all integral" in printed


@pytest.mark.parametrize("name", ["m.csv", "m.npy", "m.mtx", "m.lp", "m.mps"])
def test_a_file_that_holds_no_matrix_is_refused(run, name):
    Path(name).write_text("nothing to see\n")
    refused = run("unimodular", name)
    assert refused.exit_code == 2
    assert name in refused.stderr


def test_compare_names_the_culprit_and_writes_a_counterexample_that_it_reads(run):
    ring = [f"v{i},{s},{c},1" for i in range(5) for s in range(3) for c in (i, (i + 1) % 5)]
    Path("ring.csv").write_text("\n".join(["vehicle,subframe,cluster,rate", *ring]))
    printed = run("compare", "ring.csv", "--counterexample", "gap.csv", "--plot-violator", "cycle.svg").stdout
    assert "it is totally unimodular without 'half_duplex'" in printed
    assert "odd cycle" in printed
    assert Path("cycle.svg").exists()
    assert json.loads(run("compare", "gap.csv", "--json").stdout)["integrality_gap"] > 0.01
