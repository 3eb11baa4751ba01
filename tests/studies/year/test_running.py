"""The studies of a year resume, and give the same answers on any workers."""

import pandas as pd
import pytest
from year_support import line_with_room, random_year

import pyflexvl as fx

STUDIES = {
    "headroom": lambda **how: fx.headroom(random_year(1), **how),
    "connect": lambda **how: (
        fx.connect(
            line_with_room([30, 90, 60, 90]), {2: 50}, shift=0.2, delay=1, curtailment=0.01, **how
        ).summary
    ),
    "windows": lambda **how: fx.index_by_window(line_with_room([30, 90, -5, 60, 20]), 2, **how),
}


@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_run_resumes_past_a_torn_line(study, tmp_path):
    path = tmp_path / "saved"

    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(checkpoint=path, progress=stop)
    assert len(path.read_text().splitlines()) == 3
    path.write_text(path.read_text() + '[2, "')
    with pytest.raises(fx.InputError, match="other inputs"):
        study(checkpoint=path, convention="paper")

    counts = []
    table = study(checkpoint=path, progress=lambda done, total: counts.append(done))
    pd.testing.assert_frame_equal(table, study())
    assert counts[0] > 0
    assert len(path.read_text().splitlines()) == 1 + counts[-1]


def test_a_damaged_row_is_refused(tmp_path):
    path = tmp_path / "saved"
    STUDIES["headroom"](checkpoint=path)
    text = path.read_text()
    middle = text.index('"eA') + 60
    path.write_text(text[:middle] + "AAAA" + text[middle + 4 :])
    with pytest.raises(fx.InputError, match="damaged"):
        STUDIES["headroom"](checkpoint=path)


def test_processes_and_a_dask_cluster_give_the_same():
    from distributed import LocalCluster

    alone = STUDIES["headroom"](jobs=1)
    pd.testing.assert_frame_equal(STUDIES["headroom"](jobs=2).room, alone.room)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **settings) as cluster:
        for study in STUDIES.values():
            pd.testing.assert_frame_equal(study(scheduler=cluster.scheduler_address), study(jobs=1))
