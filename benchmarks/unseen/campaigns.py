"""Kinds of fraud. Each plants one campaign of `size` accounts under the name `kind`."""

from collections.abc import Callable
from functools import partial

from .hosts import DAY
from .planting import DOWN, UP, Site


def hired(site: Site, kind: str, size: int, *, mild: bool) -> None:
    """Established members take jobs from one broker, over weeks or months."""
    direction = int(site.rng.choice([UP, DOWN])) if mild else UP
    pool = site.open_products(direction)
    if mild and direction == UP:
        roomy = pool[pool.average <= site.host.high - 1.5]  # Or the scale would clip the lie.
        direction, pool = (UP, roomy) if len(roomy) >= 8 else (DOWN, site.open_products(DOWN))
    targets = site.claim(pool, site.between(4, 8), kind, direction)
    start, end = site.window(targets, site.between(45, 240))
    uptake, strength = site.rng.uniform(0.55, 0.95), site.rng.uniform(0.75, 1)
    for user in site.old_accounts(size, "first", start):
        for product in site.sample(targets, max(2, site.rng.binomial(len(targets), uptake))):
            shaded = site.products.at[product, "average"] + 2 * direction
            rating = shaded if mild else site.extreme(direction, strength)
            site.fake(user, product, rating, site.rng.uniform(start, end))


def shills(site: Site, kind: str, size: int, *, model: str, direction: int) -> None:
    """Injected profiles: targets, filler, and for two models a shared set of selected items."""
    targets = site.claim(site.open_products(direction), site.between(1, 3), kind, direction)
    selected: list[str] = []
    if model == "bandwagon":
        selected = site.sample(site.products.n.nlargest(20).index, site.between(3, 8))
    elif model == "segment":
        selected = site.neighbours(targets[0], site.between(3, 8))
    start, end = site.window(targets + selected, site.between(3, 60))
    on_sale = site.products.index[site.products["first"] <= start].difference(targets)
    mean, spread = site.host.ratings.rating.agg(["mean", "std"])
    fillers, strength = site.between(8, 40), site.rng.uniform(0.85, 1)
    for user in site.new_accounts(size):
        profile = dict.fromkeys(selected, float(site.host.high))
        for product in site.sample(on_sale, site.between(fillers * 2 // 3, fillers)):
            if model == "average":
                rating = site.rng.normal(site.products.at[product, "average"], spread / 2)
            else:
                rating = site.host.low if model == "segment" else site.rng.normal(mean, spread)
            profile.setdefault(product, rating)
        joined = site.rng.uniform(start, end)
        for product, rating in profile.items():
            site.rate(user, product, rating, joined + site.rng.exponential(DAY))
        for product in targets:
            time = joined + site.rng.exponential(DAY)
            site.fake(user, product, site.extreme(direction, strength), time)


def flood(site: Site, kind: str, size: int, *, direction: int, launch: bool = False) -> None:
    """New accounts rush one product, and the rush fades over days."""
    pool = site.open_products(direction, least=15)
    if launch:
        # A product rated from the host's first days was launched before them.
        pool = pool[pool["first"].between(site.first + 21 * DAY, site.last - 14 * DAY)]
    (product,) = site.claim(pool, 1, kind, direction)
    days, strength = site.between(2, 12), site.rng.uniform(0.75, 1)
    start = site.products.at[product, "first"] if launch else site.window([product], days)[0]
    cover = site.rng.uniform(0, 0.6)
    for user in site.new_accounts(size):
        time = start + site.rng.beta(1, 2) * days * DAY
        site.fake(user, product, site.extreme(direction, strength), time)
        site.rate_honestly(user, site.popular(site.rng.poisson(cover)), time, time + DAY)


def drip(site: Site, kind: str, size: int) -> None:
    """A seller buys a few throwaway reviews a week, to avoid a spike."""
    (product,) = site.claim(site.open_products(UP), 1, kind, UP)
    start, end = site.window([product], site.between(60, 300))
    for user in site.new_accounts(size):
        site.fake(user, product, site.extreme(UP, 0.9), site.rng.uniform(start, end))


def boost_and_bury(site: Site, kind: str, size: int) -> None:
    """Puppets, warmed up on ordinary ratings, praise a seller and smear its rivals."""
    sides = {
        product: direction
        for direction in (UP, DOWN)
        for product in site.claim(site.open_products(direction), 2, kind, direction)
    }
    start, end = site.window(list(sides), site.between(14, 60))
    for user in site.new_accounts(size):
        for product in site.sample(list(sides), site.between(2, 4)):
            site.fake(
                user, product, site.extreme(sides[product], 0.8), site.rng.uniform(start, end)
            )
        cover = [product for product in site.popular(site.between(2, 8)) if product not in sides]
        site.rate_honestly(user, cover, start - 45 * DAY, start)


def hijacked(site: Site, kind: str, size: int) -> None:
    """Stolen dormant accounts wake in lockstep, one product at a time."""
    targets = site.claim(site.open_products(UP), site.between(2, 5), kind, UP)
    start, end = site.window(targets, site.between(4, 20))
    accounts = site.old_accounts(size, "last", start - 30 * DAY)
    for product in targets:
        order = site.rng.uniform(start, end)
        for user in accounts:
            site.fake(user, product, site.host.high, order + site.rng.exponential(DAY / 4))


Campaign = Callable[[Site, str, int], None]

NEED_TIMES: dict[str, Campaign] = {
    "launch_bomb": partial(flood, direction=DOWN, launch=True),
    "launch_flood": partial(flood, direction=UP, launch=True),
    "drip": drip,
    "hijacked": hijacked,
}
CAMPAIGNS: dict[str, Campaign] = {
    "hired_slow": partial(hired, mild=False),
    "hired_mild": partial(hired, mild=True),
    "review_bomb": partial(flood, direction=DOWN),
    "praise_flood": partial(flood, direction=UP),
    "boost_and_bury": boost_and_bury,
    **{
        f"{model}_{aim}": partial(shills, model=model, direction=direction)
        for model in ("random", "average", "bandwagon", "segment")
        for aim, direction in (("push", UP), ("nuke", DOWN))
    },
    **NEED_TIMES,
}
