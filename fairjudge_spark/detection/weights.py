"""The fitted part of the recipe, the same for every site. `scripts/measure-detection` fits it."""

# Of the traits in `profile`, fitted on the labelled networks.
TRAIT_WEIGHTS = {
    "short life": 0.84,
    "low fairness": 0.02,
    "all or nothing": 0.36,
    "one note": 0.37,
    "harsh": 0.26,
    "praises the bad": 0.25,
    "extreme company": 0.45,
    "shared targets": 0.57,
}
