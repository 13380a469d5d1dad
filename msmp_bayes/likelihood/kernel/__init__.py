"""The compiled likelihood: pure array functions that know nothing of formulas or files.

Read from the paper inward:

- `whole` is the likelihood, made of the passes `within` the periods and `between` them, and of the `missed` animals.
- `period_chain`, `between_chain` and `codes` make each level's `chain` from the parameters, with `inputs` and `rates`.
- `events` are releases and removals, which change those chains. `scans` add a term of their own.
- `histories` gives the probabilities of one chain's histories, `stepwise` or from `pieces`, `gaps` and `stays`.
- With several kinds of animal, `within_lanes` and `lane_chain` take them through the periods side by side, and
  `patterns` or `abreast` give the histories over the periods.
- `scale`, `packing`, `plans`, `tables`, `room` and `lane_room` say how numbers, data and memory are held.

The letters are the paper's: T periods, K occasions, G states and A age classes.
"""
