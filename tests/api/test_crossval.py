import json
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import needs
import pytest
from people import CHANNELS, people

from ictal import api
from ictal.eeg.synthetic import synthetic, write_people
from ictal.training import comparison
from ictal.training import crossval as folds


@pytest.fixture(autouse=True)
def kept_folds(tmp_path, monkeypatch):
    """Folds are kept apart for each test, but compiled code is still shared."""
    monkeypatch.setattr(folds, "cache_folder", lambda: tmp_path)
    return tmp_path / "folds"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    write_people(folder, 4, 2, 60, channels=CHANNELS)
    return folder


def text(result):
    return json.dumps(result.to_json())


def test_an_interrupted_run_resumes_and_changed_settings_do_not(data, monkeypatch):
    ran, run_fold = [], folds.run_fold
    monkeypatch.setattr(folds, "run_fold", lambda *item: ran.append(item[0]) or run_fold(*item))

    def interrupt(task, done, total):
        if done == 1:
            raise KeyboardInterrupt

    arguments = {"models": ["linelength"], "folds": 2, "jobs": 1}
    with pytest.raises(KeyboardInterrupt):
        api.crossval(data, progress=interrupt, **arguments)
    resumed = api.crossval(data, **arguments)
    assert ran == [0, 1]
    assert text(api.crossval(data, fresh=True, **arguments)) == text(resumed)
    api.crossval(data, options={"max_delay": 0}, **arguments)
    assert ran == [0, 1] * 3


def test_a_candidate_has_every_person_once_and_the_yardstick_beside_it():
    recordings = people(3, source="a") + people(3, first=3, source="b")
    lr, yardstick = api.crossval(recordings, models=["lr", "linelength"], folds=2, jobs=1)
    assert lr.windows == yardstick.windows == 6 * 87  # lr alone has 90, as its window is shorter
    assert (len(lr.people), list(lr.sources), len(lr.decoders)) == (6, ["a", "b"], 3)
    assert lr.auc_roc == pytest.approx(sum(fold.auc_roc for fold in lr.folds) / 2)
    assert lr.auc_roc > 0.9
    assert lr.auc_roc_linelength == yardstick.auc_roc


@pytest.mark.slow
def test_the_best_that_fits_the_budget_is_marked(data):
    arguments = {"models": ["lr"], "channel_sets": [CHANNELS, CHANNELS[:1]], "max_folds": 1}
    arguments |= {"protocol": "leave-one-out", "board": "sim-m4", "jobs": 1}
    large, small = api.crossval(data, **arguments)
    assert large.instructions > 2 * small.instructions > 0
    large, small = api.crossval(data, budget=api.Budget(ram=small.ram_bytes), **arguments)
    assert (large.fits, large.best, small.fits, small.best) == (False, False, True, True)
    assert "RAM" in large.problem


@pytest.mark.slow
def test_the_command_takes_several_models_and_runs_in_parallel(data, command):
    words = "--model", "linelength", "lr", "--protocol", "first-seizures", "--max-folds", 2
    rows = command("crossval", data, *words, "--jobs", 2, "--fresh", "--json")
    with pytest.warns(UserWarning, match="too few people"):
        serial = api.crossval(
            data, models=["linelength", "lr"], protocol="first-seizures", max_folds=2, jobs=1
        )
    assert rows == json.loads(text(serial), parse_constant=lambda _: None)
    assert "line length has an AUC-ROC" in command("crossval", data, *words).stdout


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_results(data):
    distributed = needs.module("distributed")
    arguments = {"models": ["lr"], "protocol": "leave-one-out", "fresh": True}
    expected = api.crossval(data, jobs=1, **arguments)
    settings = {"n_workers": 0, "processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    # Even with no dashboard, Dask serves health checks, so those are held to loopback too.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        cluster = distributed.LocalCluster(
            dashboard_address=None, scheduler_kwargs=http, **settings
        )
        address = stack.enter_context(cluster).scheduler_address
        workers = {}
        for name in "first", "second":
            words = [address, "--name", name, "--host", "127.0.0.1", "--nthreads", "1"]
            words += ["--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "distributed.cli.dask_worker", *words]
            workers[name] = stack.enter_context(subprocess.Popen(command))
            stack.callback(workers[name].kill)
        cluster.wait_for_workers(2, timeout=600)
        killed = []

        def kill_a_busy_worker(task, done, total):
            busy = [w.name for w in cluster.scheduler.workers.values() if w.processing]
            if done and busy and not killed:
                killed.append(busy[0])
                workers[busy[0]].kill()

        result = api.crossval(data, scheduler=address, progress=kill_a_busy_worker, **arguments)
    assert killed
    assert text(result) == text(expected)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"protocol": "random"}, "leave-one-out"),
        ({"folds": 1}, "at least 2"),
        ({"board": "abacus"}, "abacus"),
        ({"scheduler": "nonsense://127.0.0.1:1"}, "no Dask scheduler|needs Dask"),
    ],
)
def test_bad_arguments_are_refused_before_any_fold_runs(data, kept_folds, arguments, message):
    with pytest.raises(api.InputError, match=message):
        api.crossval(data, **{"models": ["lr"], "folds": 2, **arguments})
    assert not kept_folds.exists()


def test_models_are_compared_at_one_rate_on_background_that_none_was_trained_on(data):
    def found(background):
        arguments = {"models": ["linelength"], "folds": 2, "jobs": 1, "background": background}
        with pytest.warns(UserWarning, match="too few people"):
            return api.crossval(data, **arguments)[0].at_rate

    quiet = synthetic(180, (), person=9, channels=CHANNELS)
    noisy = replace(synthetic(180, [(60, 40)], person=9, channels=CHANNELS), seizures=())
    at_rate = found(quiet)
    assert (at_rate.hours, at_rate.wanted_per_day) == (0.05, 5)
    assert at_rate.seizures >= at_rate.seizures_found > found(noisy).seizures_found


def test_a_second_path_after_background_is_said_to_be_data(tmp_path, command):
    one, two, three = (tmp_path / name for name in ("one", "two", "three"))
    done = command("crossval", one, "--background", two, three, exit_code=2)
    assert "--background takes one path" in " ".join(done.stderr.split())


def test_a_detector_that_found_nothing_gets_no_star(data, monkeypatch):
    def deaf(fold, *more, **options):
        return [one.at(1 - 1e-10) for one in scored(fold, *more, **options)]

    scored = comparison._scored
    monkeypatch.setattr(comparison, "_scored", deaf)
    with pytest.warns(UserWarning, match="too few people"):
        (only,) = api.crossval(data, models=["linelength"], folds=2, jobs=1)
    assert (only.auc_roc > 0.8, only.ovlp.hits, only.best) == (True, 0, False)
