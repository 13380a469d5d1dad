"""The compiled likelihood: pure array functions that know nothing of formulas or files.

Read from the paper inward:

- `whole` is the likelihood, made of the passes `within` the periods and `between` them, and of the `missed` animals.
- `period_chain`, `between_chain` and `codes` make each level's `chain` from the `inputs`, with `rates` and `staying`.
- `events` are releases and removals, which change those chains. `scans` add a term of their own.
- `news` of births, deaths and the living gives the chain over the periods further heads and tails.
- `ghosts` are the captures that were not matched, which add to the histories of one capture.
- `histories` gives the probabilities of one chain's histories, by following each `stepwise`.
- `scale`, `plans`, `tables` and `room` say how numbers, data and memory are held.
- `copies` says for which sizes each pass is compiled. A function marked `deferred` is compiled at its first call.

That is all of it. `fast/` has short cuts to the same numbers.

The letters are the paper's: T periods, K occasions, G states and A age classes.
"""
