import shutil

import pytest

from fairjudge_spark import FairJudgeModel
from fairjudge_spark.runtime.storage import Location
from tests.helpers import refused
from tests.test_stored import VERSION_1


@pytest.mark.portability
@pytest.mark.parametrize("can_rename", [True, False])
@pytest.mark.slow
def test_a_saved_model_is_replaced_whole_and_refused_if_it_is_not(
    spark, tmp_path, monkeypatch, can_rename
):
    monkeypatch.setattr(Location, "has_atomic_rename", lambda _: can_rename)
    path = shutil.copytree(VERSION_1 / "fitted", tmp_path / "fitted")
    model = FairJudgeModel.load(path)
    count = model.users.count()
    model.users = model.users.limit(3)

    def fail(*_):
        raise OSError("No space left")

    with monkeypatch.context() as patch:
        patch.setattr(Location, "copy", fail)
        with pytest.raises(OSError, match="No space"):
            model.save(path, overwrite=True)
    assert FairJudgeModel.load(path).users.count() == count
    model.write().overwrite().save(path)
    assert FairJudgeModel.load(path).users.count() == 3

    next((path / "ratings").glob("part-*")).unlink()
    with refused("not whole: ratings/part-"):
        FairJudgeModel.load(path)
    (path / "fitted.json").unlink()
    with refused("no finished fitted model"):
        FairJudgeModel.load(path)
