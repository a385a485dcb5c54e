"""A bomb on a product that the shop shows under three sizes, from the file to the verdict."""

import json

import pandas as pd
import pytest

from tests.detection.shop import BOMBED, make_shop
from tests.helpers import ONE_SETTING

pytestmark = pytest.mark.slow
SIZES = [BOMBED, 1_005, 2_005]


@pytest.mark.thorough
def test_a_family_has_one_alert_one_case_and_one_verdict(fairjudge, tmp_path):
    shop = make_shop().query("kind in ('', 'bomb')").drop(columns="kind")
    shop = shop.rename(columns={"seconds": "time"})
    copies = (shop[shop["product"] == BOMBED].assign(product=size) for size in SIZES[1:])
    pd.concat([shop, *copies]).to_csv(tmp_path / "in.csv", index=False)
    run, flags = tmp_path / "run", [tmp_path / "in.csv", *ONE_SETTING, "--overwrite"]
    status, _, log = fairjudge("score", *flags, "--out", run)
    assert (status, "2 products show the same reviews" in log) == (0, True)

    products, ratings, alerts = (
        pd.read_parquet(run / n) for n in ("products", "ratings", "alerts")
    )
    family = products.dropna(subset="family")
    assert sorted(family["product"].astype(int)) == SIZES
    assert family["family"].nunique() == family["clean_rating"].round(9).nunique() == 1
    (alert,) = alerts.itertuples()
    assert (ratings["alert"] == alert.alert).sum() == 3 * alert.suspect_ratings == 120

    assert fairjudge("rings", run)[0] == 0
    assert pd.read_parquet(run / "rings").empty
    (case,) = json.loads(fairjudge("explain", run, "--product", alert.product, "--json")[1])[
        "cases"
    ]
    assert (case["targets"], case["suspects"]) == (1, 40)

    (tmp_path / "v.csv").write_text(f"user,label,alert,as_of,ratings\n,genuine,{alert.alert},,40\n")
    assert fairjudge("score", *flags, "--out", run, "--verdicts", tmp_path / "v.csv")[0] == 0
    judged = pd.read_parquet(run / "products").dropna(subset="family")
    assert list(judged["clean_rating"]) == pytest.approx(list(judged["mean_rating"]))
