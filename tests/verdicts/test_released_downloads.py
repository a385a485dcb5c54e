"""The shared `takedowns`: a shop with awkward ids, and two downloads of release 0.1.0's report."""

import shutil

import pandas as pd
import pytest

from tests.helpers import ONE_SETTING


@pytest.mark.thorough
def test_reused_ids_and_half_an_export_are_refused(fairjudge, shared_data, tmp_path):
    shop, export, run = shared_data / "takedowns", tmp_path / "in.parquet", tmp_path / "run"
    score = ["score", export, "--out", run, "--overwrite", "--verdicts", shop / "verdicts"]
    score += ["--rating-id-col=review_id", "--text-col=body", "--link-col=ip", *ONE_SETTING]
    takedown = ["takedown", run, "--out", tmp_path / "takedown"]
    first = pd.read_parquet(shop / "first_night.parquet")
    shutil.copyfile(shop / "first_night.parquet", export)
    assert fairjudge(*score)[0] == 0
    status, _, log = fairjudge(*takedown)
    assert (status, "The id 'DUP-REJ' is on a rating" in log) == (2, True)

    # The site mends its ids. The judged ratings are the same, under their new ones.
    is_mended = first["user"].isin(["duper", "orderer", "blankid"])
    first.loc[is_mended, "review_id"] = "n" + first.index[is_mended].astype(str)
    first.to_parquet(export)
    assert fairjudge(*score)[0] == fairjudge(*takedown)[0] == 0
    rows = pd.read_parquet(tmp_path / "takedown").groupby("action")
    removed = first.set_index("review_id").loc[rows.get_group("remove")["rating_id"]]
    assert (len(removed), set(removed["rating"])) == (65, {1})
    suspended = set(rows.get_group("suspend")["user"])
    assert suspended == set(removed["user"]) - {"Anonymous"} > {"bob ", "alice\u200b"}

    shutil.copyfile(shop / "second_night_half.parquet", export)
    status, _, log = fairjudge(*score)
    scored = len(pd.read_parquet(tmp_path / "run" / "ratings"))
    assert (status, "looks broken" in log, f"has {scored:,} ratings" in log) == (2, True, True)
