"""Which column plays which role."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from fairjudge_spark.errors import InputError, Option, excerpt

NO_COLUMN = "none"


@dataclass(frozen=True)
class Role:
    name: str
    usual_names: Sequence[str]  # Tiers of blank-separated names: ids come before display names.
    is_required: bool = True
    option: Option | None = None  # The one that names its column.

    def candidates(self, header: Sequence[str]) -> list[str]:
        return next(iter(self.tiers(header)), [])

    def tiers(self, header: Sequence[str]) -> list[list[str]]:
        """The columns with a usual name, likeliest first. "review.stars" counts as "stars" last."""
        spellings = [_spellings(name) for name in header]
        found: dict[str, tuple[int, int]] = {}
        for rank, tier in enumerate(map(str.split, self.usual_names)):
            for name, words in zip(header, spellings, strict=True):
                if depths := [depth for depth, word in enumerate(words) if word in tier]:
                    found.setdefault(name, (depths[0], rank))
        places = sorted(set(found.values()))
        return [[name for name in found if found[name] == place] for place in places]


USER = Role(
    "user",
    (
        "userid reviewerid raterid customerid accountid memberid authorid sourceid buyerid uid",
        "user reviewer rater customer account member buyer",
        "username reviewername profilename customername screenname",
        "consumerid shopperid clientid playerid profileid voterid useruuid customeruuid",
        "useremail revieweremail customeremail buyeremail",
        "consumer shopper consumername shoppername buyername membername nickname login "
        "reader displayname",
        "author source src from",
        "email authorname",
    ),
    option=Option("user_col"),
)
PRODUCT = Role(
    "product",
    (
        "productid itemid asin businessid movieid filmid isbn bookid hotelid restaurantid "
        "listingid appid gameid targetid ratedid sku iid",
        "product item business movie film book hotel restaurant listing app game "
        "rated ratee parentasin",
        "productname itemname businessname producttitle movietitle booktitle hotelname",
        "target dst to",
        "productsku producthandle productcode itemcode placeid venueid recipeid courseid",
    ),
    option=Option("product_col"),
)
RATING = Role(
    "rating",
    (
        "rating stars star overall score starrating bookrating reviewrating reviewscore "
        "userrating overallrating ratingvalue",
        "ratings rate grade vote weight value",
        "reviewstars recommended isrecommended votedup liked",
    ),
    option=Option("rating_col"),
)
TIME = Role(
    "time",
    (
        "timestamp unixreviewtime unixtime unixtimestamp epoch ts ratedat reviewedat postedat",
        "time datetime date createdat created reviewtime reviewdate ratingtime ratingdate "
        "eventtime timestampms dateposted posted submittedat when",
    ),
    is_required=False,
    option=Option("time_col"),
)
RATING_ROLES = (USER, PRODUCT, RATING, TIME)
# Usual names that as often mean something else: who wrote a book, or how a review arrived.
VAGUE_NAMES = "author authorid authorname source sourceid src from email target targetid dst to"


@dataclass(frozen=True)
class ColumnFinder:
    """The roles to fill, and the columns that the user named for any of them."""

    roles: Sequence[Role]
    named: Mapping[str, str | int | None]
    is_data: Callable[[Sequence[str]], bool] | None = None  # Default: a row that has a number.

    @property
    def fewest_columns(self) -> int:
        return max(min(2, len(self.roles)), sum(role.is_required for role in self.roles))

    def recognises(self, cells: Sequence[str]) -> bool:
        """Whether these cells read as a header: they name columns for two roles, or for all."""
        return len(self._roles_among(cells)) >= min(2, len(self.roles))

    def is_satisfied_by(self, names: Sequence[str]) -> bool:
        return all(role in self._roles_among(names) for role in self.roles if role.is_required)

    def _roles_among(self, names: Sequence[str]) -> list[Role]:
        spelled = {simplified(name) for name in names}

        def is_named(role: Role) -> bool:
            name = simplified(str(self.named.get(role.name) or ""))
            return bool(role.candidates(names)) or (name in spelled - {""} and not name.isdigit())

        return list(filter(is_named, self.roles))

    def find_named(self, header: Sequence[str]) -> dict[str, str | None]:
        return {
            role.name: _named_column(role, str(choice), header)
            for role in self.roles
            if (choice := self.named.get(role.name)) is not None
        }

    def find(
        self, header: Sequence[str], has_header: bool = True, objects: Collection[str] = ()
    ) -> dict[str, str | None]:
        """By names alone. `objects` are the columns that hold nested objects."""
        found = self.find_named(header)
        for role in self.roles:
            if role.name not in found:
                free = [name for name in header if name not in found.values()]
                plain = [name for name in free if name not in objects]
                if not has_header:
                    found[role.name] = self._usual_position(role, free, header)
                elif role.is_required and not role.candidates(plain):
                    found[role.name] = _usual_column(role, free, header)
                else:
                    found[role.name] = _usual_column(role, plain, header)
            if (name := found[role.name]) and name in objects:
                fields = [each for each in header if each.startswith(f"{name}.")]
                raise InputError(
                    f"The column {excerpt(name)} holds objects, with the fields {listed(fields)}. "
                    f"Name the one that is the {role.name}",
                    *((" with ", role.option) if role.option else ()),
                    ".",
                )
        taken = [name for name in found.values() if name is not None]
        if twice := next((name for name in taken if taken.count(name) > 1), None):
            raise InputError(
                f"The column {excerpt(twice)} is named for two roles. Give each its own."
            )
        return {role.name: found[role.name] for role in self.roles}

    def _usual_position(self, role: Role, free: list[str], header: Sequence[str]) -> str | None:
        position = str(self.roles.index(role) + 1)
        if len(header) <= len(self.roles) and position in free:
            return position
        if not role.is_required:
            return None
        options = [part for role in self.roles if role.option for part in (", ", role.option)]
        fix = ["Give their positions, counting from 1, with ", *options[1:]]
        raise InputError(
            f"The file has {len(header)} columns and no header, so the {role.name} column is "
            "unknown. ",
            *(fix if options else ["Add a header"]),
            ".",
        )


def simplified(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def words_of(name: str) -> str:
    """In small letters, with a blank at each capital and sign."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name).lower().strip()


@functools.lru_cache(maxsize=4096)
def _spellings(name: str) -> list[str]:
    """The name, and its ends after each dot. A type, such as ":token" or ".$oid", is dropped."""
    steps = re.sub(r":\w+$|(\.\$\w+)+$", "", name).split(".")
    return [simplified("".join(steps[depth:])) for depth in range(len(steps))]


def _named_column(role: Role, choice: str, header: Sequence[str]) -> str | None:
    if choice in header:
        return choice
    if choice.isdecimal() and 1 <= int(choice) <= len(header):
        return header[int(choice) - 1]
    alike = [
        name for name in header if simplified(choice) in (simplified(name), _spellings(name)[0])
    ]
    if len(alike) == 1:
        return alike[0]
    if choice.lower() == NO_COLUMN and not role.is_required:
        return None
    raise InputError(
        f"There is no column {excerpt(choice)} for ",
        role.option or role.name,
        f". The columns are {listed(header)}.",
    )


def _usual_column(role: Role, free: Sequence[str], header: Sequence[str]) -> str | None:
    candidates = role.candidates(free)
    if len(candidates) > 1:
        fix = ("Choose one with ", role.option) if role.option else ("Remove", " the others")
        raise InputError(f"The {role.name} could be in any of {listed(candidates)}. ", *fix, ".")
    if not candidates and role.is_required:
        fix = ("Name it with ", role.option) if role.option else ("Call it ", repr(role.name))
        raise InputError(f"Found no {role.name} column among {listed(header)}. ", *fix, ".")
    return candidates[0] if candidates else None


def listed(names: Sequence[str], limit: int = 20) -> str:
    shown = ", ".join(excerpt(name, 40) for name in names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit} more"
