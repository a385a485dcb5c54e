"""A market that knows more than ratings, with one slow campaign for each column.

It does not use the simulator. Honest people share devices, sign-up days and phrases too.
"""

import numpy as np
import pandas as pd

DAY, OPENING, DAYS, PRODUCTS = 86_400, 1_600_041_600, 700, 200
FARMED, REWORDED, BATCHED, FRESHLY, KIOSK = ["p20", "p21"], "p22", "p23", "p24", "p25"
PUSHED, SELLER = [f"p{n}" for n in range(100, 130)], '=Acme</script>"'
SIZES = [f"p{n}" for n in range(150, 162)]
SCRIPT = "<b>never</b> have I owned a finer thing and all my friends now want one too so hurry up"
SECRET = "10.66.66."
COLUMNS = {
    "textCol": "body",
    "joinedCol": "made",
    "familyCol": "parent",
    "sellerCol": "brand",
    "linkCols": ["ip"],
    "featureCols": ["verified", "country"],
}


def make_market():
    """The ratings, the users and the products. A user's `kind` is the start of its id."""
    random, rows, users = np.random.default_rng(3), [], []
    words = ["".join(each) for each in random.choice([*"abcdefghiklmno"], (600, 5))]
    quality = random.uniform(3.2, 4, PRODUCTS)

    def rate(user, product, day, stars=None, text=None):
        opinion = np.clip(np.rint(quality[int(product[1:])] + random.normal(0, 1)), 1, 5)
        stock = "works as described and came quickly so I would buy again"
        own = random.choice([None, stock, *[" ".join(random.choice(words, 15))] * 4])
        rows.append((user, product, stars or opinion, OPENING + int(day * DAY), text or own))

    def account(kind, day, ip=None, made=None):
        made = day - random.uniform(5, 900) if made is None else made
        user = f"{kind}{len(users)}"
        users.append((user, OPENING + int(made * DAY), ip or f"own {user}", kind))
        return user

    for number in range(1_500):
        days = np.sort(random.uniform(0, DAYS, 1 + number % 5))
        ip = random.choice(["carrier", "0.0.0.0", "unknown", "", "", "", "", ""])
        user = account("member", days[0], ip, days[0] - 0.1 if number % 7 == 0 else None)
        for product, day in zip(random.choice(PRODUCTS, len(days), False), days, strict=True):
            rate(user, f"p{product}", day)
    for home in range(40):
        products, day = random.choice(PRODUCTS, 3, False), random.uniform(0, DAYS)
        for _ in range(2 + home % 4):
            user = account("household", day, f"home {home}")
            for product in products[: 1 + home % 3]:
                rate(user, f"p{product}", day + random.uniform(0, 9), 5)
    for number, day in enumerate(random.uniform(100, DAYS, 36)):
        rate(account("guest", day, "lobby"), KIOSK, day)
        rate(account("farm", day, f"{SECRET}{number % 3}"), FARMED[number % 2], day, 5)
        script = [random.choice(words) if random.random() < 0.1 else w for w in SCRIPT.split()]
        rate(account("copier", day), REWORDED, day, 5, " ".join(script))
        rate(account("batch", day, made=60 + random.random()), BATCHED, day, 1)
        rate(account("fresh", day, made=day - 0.01), FRESHLY, day, 1)
    for number in range(75):
        rate(account("pusher", 300), PUSHED[number % 30], random.uniform(300, 320), 5)
    for number in range(30):
        rate(account("bomber", 500), SIZES[number % 12], random.uniform(500, 502), 1)

    ratings = pd.DataFrame(rows, columns=["user", "product", "rating", "time", "body"])
    ratings["verified"] = random.random(len(ratings)) < 0.8
    users = pd.DataFrame(users, columns=["id", "made", "ip", "kind"])
    users["country"] = random.choice(["NZ", "PT", None], len(users))
    products = pd.DataFrame({"sku": [f"p{n}" for n in range(PRODUCTS)]})
    products["brand"] = np.where(
        products["sku"].isin(PUSHED), SELLER, "b" + (products.index % 17).astype(str)
    )
    products["parent"] = np.where(products["sku"].isin(SIZES), "boots", "N/A")
    return ratings, users, products


def share_above_half(model, kind, signal="risk"):
    users = model.users.where(f"user LIKE '{kind}%'")
    return users.selectExpr(f"avg(int({signal} > 0.5))").first()[0]
