"""The fitted part of the recipe, the same for every site. `scripts/measure-detection` fits it."""

# Of the traits in `profile`, fitted on the labelled networks.
TRAIT_WEIGHTS = {
    "short life": 0.82,
    "low fairness": 0.12,
    "all or nothing": 0.27,
    "one note": 0.33,
    "harsh": 0.22,
    "praises the bad": 0.24,
    "extreme company": 0.45,
    "shared targets": 0.57,
}
