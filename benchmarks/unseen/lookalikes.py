"""Honest events that resemble fraud and must not be flagged."""

from .planting import DOWN, NONE, UP, Site


def sale(site: Site) -> None:
    """Traffic multiplies, while opinions and the share of newcomers stay as they were."""
    (product,) = site.claim(site.open_products(NONE, least=25), 1, "sale", NONE)
    start, end = site.window([product], site.between(3, 14))
    size = site.between(30, 90)
    newcomers = site.rng.binomial(size, (site.users.n[site.history(product).user] == 1).mean())
    members = site.old_accounts(size - newcomers, "first", start) if newcomers < size else []
    for user in site.new_accounts(newcomers) + members:
        site.rate_honestly(user, [product], start, end)


def quality_drop(site: Site) -> None:
    """The product's real customers think less of it from some day on."""
    (product,) = site.claim(site.open_products(DOWN, least=40), 1, "quality_drop", NONE)
    history = site.history(product).sample(frac=1, random_state=site.rng)
    later = history.sort_values("time", kind="stable").tail(len(history) * site.between(3, 5) // 10)
    drop = site.rng.uniform(0.3, 0.5) * (site.host.high - site.host.low)
    for user, _, rating, time in later.itertuples(index=False):
        lowered = round(rating - site.rng.normal(drop, drop / 3))
        site.ratings[user, product] = (min(rating, max(site.host.low, lowered)), time)


def fans(site: Site) -> None:
    """Members work through one well-liked series, each at their own pace."""
    (opener,) = site.claim(site.open_products(DOWN, least=15), 1, "fans", NONE)
    sequels = site.products.loc[site.neighbours(opener, 12)].nlargest(site.between(3, 6), "average")
    series = [opener, *site.claim(sequels, len(sequels), "fans", NONE)]
    start, end = site.window(series, site.between(90, 400))
    for user in site.old_accounts(site.between(30, 60), "first", start):
        for product in site.sample(series, site.between(2, len(series))):
            rating = site.extreme(UP, 0.65) - int(site.rng.random() < 0.15)
            site.rate(user, product, rating, site.rng.uniform(start, end))


def keen_joiner(site: Site) -> None:
    """A new member rates fifty things they already know, in one sitting."""
    products = [product for product in site.popular(100) if product not in site.targets]
    known = list(site.products.loc[products[:60], "first"].nsmallest(50).index)
    start, end = site.window(known, 1 / 12)
    site.rate_honestly(site.new_accounts(1)[0], known, start, end)


def plant_lookalikes(site: Site) -> None:
    for event in (sale, sale, quality_drop, quality_drop, fans, *[keen_joiner] * 3):
        event(site)
