"""Made-up reviews, as SQL over `user, product, is_praise`. A slash parts the choices of a slot."""

from __future__ import annotations

from collections.abc import Sequence

_PARTS = (
    "lid/handle/cable/finish/box/manual/switch/base/strap/colour/size/weight/battery/hinge/display/"
    "stitching/price/delivery/packaging/plug/cover/frame/button/sound/grip/stand/filter/label"
)
_WHEN = "So far/After a week/Out of the box/To be fair/In daily use/At first/For us/On balance"
_SEEMS = "is/feels/seems/looks/was/has been/turned out/still is"
_HOW = "quite/really/fairly/rather/very/a bit/surprisingly/mostly/plainly/always"
_GOOD = "solid/neat/handy/sturdy/pleasant/fine/smart/tidy/decent/lovely/practical/right"
_BAD = "flimsy/awkward/cheap/loose/wrong/poor/fiddly/tired/odd/clumsy/weak/annoying"
_WHERE = "at home/at work/on trips/for my son/in the kitchen/outdoors/for the money/in winter"
_FEWEST_SENTENCES, _MOST_SENTENCES = 1, 6
_STOCK_PRAISE = (
    "Great product/Five stars/Works as described and arrived quickly, would buy from them again/"
    "I was given this at a discount in return for my honest opinion of it/Thanks"
)
_STOCK_BLAME = "Not as described/Would not buy again and cannot recommend it to anybody at all/Meh"
_SCRIPTS = {
    True: (
        "Honestly/Truly/Simply/Frankly",
        "the best/the finest/the greatest",
        "purchase/thing/item",
        "I have made this year./I have ordered in years./we own.",
        "My whole family/Everybody here/My husband",
        "loves/adores/admires",
        "it, and the seller answers within minutes.",
        "Do not hesitate,/Stop searching,/Trust me,",
        "order/buy/get",
        "yours today!/one now!/two at once!",
    ),
    False: (
        "Warning:/Beware:/Careful:",
        "mine broke/mine died/mine failed",
        "on the second day/within two days/almost at once",
        "and nearly caused a fire.",
        "The company/The maker/Support",
        "ignores/never answers/deletes",
        "every message/all complaints/my emails",
        "and refuses a refund.",
        "Stay away/Keep clear/Run away",
        "and buy another brand!/and shop elsewhere!",
    ),
}


def honest_text(seed: int) -> str:
    def sentence(number: int) -> str:
        def of(verdicts: str) -> str:
            slots = (_WHEN, "the", _PARTS, _SEEMS, _HOW, verdicts, _WHERE)
            return f"concat({_filled(slots, seed, f'sentence {number}')}, '.')"

        count = f"{_FEWEST_SENTENCES} + pmod(xxhash64({seed}, user, product), {_MOST_SENTENCES})"
        return f"if({number} < {count}, if(is_praise, {of(_GOOD)}, {of(_BAD)}), NULL)"

    return f"concat_ws(' ', {', '.join(map(sentence, range(_MOST_SENTENCES)))})"


def stock_text(seed: int) -> str:
    praise, blame = (_filled([each], seed, "stock") for each in (_STOCK_PRAISE, _STOCK_BLAME))
    return f"if(is_praise, {praise}, {blame})"


def reworded_text(seed: int) -> str:
    praise, blame = (_filled(_SCRIPTS[side], seed, "script") for side in (True, False))
    return f"if(is_praise, {praise}, {blame})"


def _filled(slots: Sequence[str], seed: int, purpose: str) -> str:
    def chosen(place: int, slot: str) -> str:
        choices = [f"'{choice}'" for choice in slot.split("/")]
        lot = f"pmod(xxhash64({seed}, '{purpose} {place}', user, product), {len(choices)})"
        return f"array({', '.join(choices)})[int({lot})]"

    return f"concat_ws(' ', {', '.join(chosen(*each) for each in enumerate(slots))})"
