"""A host being added to, with the record of what was planted."""

import string
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .hosts import DAY, Host

UP, NONE, DOWN = 1, 0, -1
DIRECTIONS = {UP: "up", NONE: "none", DOWN: "down"}


class Site:
    def __init__(self, host: Host, rng: np.random.Generator) -> None:
        self.host, self.rng = host, rng
        real = host.ratings
        self.ratings = {(u, p): (r, t) for u, p, r, t in real.itertuples(index=False)}
        summary = {"n": ("rating", "size"), "first": ("time", "min"), "last": ("time", "max")}
        self.users = real.groupby("user").agg(**summary)
        self.products = real.groupby("product").agg(**summary, average=("rating", "mean"))
        self.first, self.last = int(real.time.min()), int(real.time.max())
        self.labels: dict[str, str] = {}
        self.fakes: list[tuple[str, str, str]] = []
        self.targets: dict[str, tuple[str, str]] = {}
        self._cast: set[str] = set()  # Nobody plays two parts.

    def between(self, least: int, most: int) -> int:
        return int(self.rng.integers(least, most + 1))

    def sample(self, items: Sequence[str], count: int) -> list[str]:
        return [items[i] for i in self.rng.choice(len(items), min(count, len(items)), False)]

    def history(self, product: str) -> pd.DataFrame:
        return self.host.ratings[self.host.ratings["product"] == product]

    def new_accounts(self, count: int) -> list[str]:
        accounts: list[str] = []
        while len(accounts) < count:
            model = self.users.index[self.rng.integers(len(self.users))]
            alphabet = string.digits + ("" if model[1:].isdigit() else string.ascii_uppercase)
            account = model[:2] + "".join(self.rng.choice(list(alphabet), len(model[2:])))
            if model.isdigit():
                account = str(int(model) + self.between(1, len(self.users)))
            if account not in self.users.index and account not in self._cast:
                self._cast.add(account)
                accounts.append(account)
        return accounts

    def old_accounts(self, count: int, seen: str, by: float) -> list[str]:
        """Draw real accounts with a history, whose "first" or "last" rating came by a time."""
        free = self.users[~self.users.index.isin(self._cast)]
        pool = free[free[seen] <= max(by, free[seen].nsmallest(5 * count).max())]
        # Some hosts have hardly any account with five ratings.
        enough = min(5, pool.n.nlargest(2 * count).min())
        accounts = self.sample(pool.index[pool.n >= enough], count)
        self._cast.update(accounts)
        return accounts

    def open_products(self, direction: int, least: int = 8) -> pd.DataFrame:
        """Unclaimed products with a reputation, and room for it to move that way."""
        free = self.products[~self.products.index.isin(self.targets)]
        # A sparse host may have too few products that well known.
        pool = free[free.n >= min(least, free.n.nlargest(30).min())]
        lean = direction * pool.average
        return pool[lean <= lean.quantile(0.35 if direction == UP else 0.6)]

    def claim(self, pool: pd.DataFrame, count: int, kind: str, direction: int) -> list[str]:
        products = self.sample(pool.index, count)
        self.targets.update(dict.fromkeys(products, (kind, DIRECTIONS[direction])))
        return products

    def popular(self, count: int) -> list[str]:
        """Draw products as often as real customers do."""
        shares = self.products.n / self.products.n.sum()
        return list(self.rng.choice(self.products.index, count, replace=False, p=shares))

    def window(self, products: list[str], days: float) -> tuple[float, float]:
        """Choose a period when all the products are on the market, inside the host's own."""
        known = self.products.loc[products]
        opens = known["first"].max()
        length = min(days * DAY, self.last - opens)
        latest = np.clip(known["last"].min(), opens, self.last - length)
        start = self.rng.uniform(opens, latest)
        return start, start + length

    def rate(self, user: str, product: str, rating: float, time: float) -> bool:
        """Add a rating unless the pair has one, and say whether it was added."""
        if (user, product) in self.ratings:
            return False
        tick = self.host.tick or 1
        time = min(max(time, self.products.at[product, "first"]), self.last)
        stars = min(max(round(rating), self.host.low), self.host.high)
        self.ratings[user, product] = (stars, int(time) // tick * tick)
        return True

    def rate_honestly(self, user: str, products: list[str], start: float, end: float) -> None:
        for product in products:
            if self.products.at[product, "first"] <= end:
                opinion = self.rng.choice(self.history(product).rating)
                self.rate(user, product, opinion, self.rng.uniform(start, end))

    def fake(self, user: str, product: str, rating: float, time: float) -> None:
        if self.rate(user, product, rating, time):
            kind = self.targets[product][0]
            self.labels[user] = kind
            self.fakes.append((user, product, kind))

    def extreme(self, direction: int, strength: float) -> int:
        """The end of the scale with probability `strength`, otherwise one step short of it."""
        end = self.host.high if direction == UP else self.host.low
        return end - direction * int(self.rng.random() > strength)

    def neighbours(self, product: str, count: int) -> list[str]:
        """The unclaimed products that share most raters with one: a genre, or a series."""
        real = self.host.ratings
        shared = real["product"][real.user.isin(self.history(product).user)].value_counts()
        shared = shared.reindex(self.products.index, fill_value=0)
        affinity = (shared + 0.01) / np.sqrt(self.products.n + 20)
        return list(affinity[self.open_products(NONE, 3).index].nlargest(count).index)
