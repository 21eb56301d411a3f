import pytest
from helpers import job

from depsim.jobs import cost
from depsim.runner.survey import standings
from depsim.store.checkpoints import write_checkpoint
from depsim.store.header import Header
from depsim.store.paths import checkpoint_path, run_path


def test_time_left_follows_the_pace_of_the_jobs_that_have_begun(tmp_path):
    begun, waiting, other_kind = job(), job(L=30), job(kind="decay")
    jobs = [begun, waiting, other_kind]
    assert standings(tmp_path, jobs)[waiting].seconds_left == cost.seconds(waiting)

    three_times_slower = Header(begun.name, 0.25, 0.75 * cost.seconds(begun))
    write_checkpoint(checkpoint_path(run_path(tmp_path, begun)), three_times_slower, {})
    left = [
        each.seconds_left / cost.seconds(each.job) for each in standings(tmp_path, jobs).values()
    ]
    assert left == pytest.approx([2.25, 3, 1])


@pytest.mark.parametrize("kind", ["decay", "spreading"])
def test_realizations_that_die_early_set_no_pace_for_other_rates(tmp_path, kind):
    begun, other_seed, other_rates = job(kind=kind), job(kind=kind, seed=7), job(kind=kind, D_B=3)
    dying = Header(begun.name, 0.5, 0.005 * cost.seconds(begun))
    write_checkpoint(checkpoint_path(run_path(tmp_path, begun)), dying, {})
    found = standings(tmp_path, [begun, other_seed, other_rates])
    paces = [found[each].seconds_left / cost.seconds(each) for each in (other_seed, other_rates)]
    assert paces == pytest.approx([0.01, 1])
