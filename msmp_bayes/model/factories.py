"""The model factories: the stopover model, its flexible form, and the classic models as its restrictions."""

from collections.abc import Sequence
from typing import Literal

import pymc as pm
from pytensor.tensor.variable import TensorVariable

from msmp_bayes.data.captures import Captures, check_captures
from msmp_bayes.errors import DataWarning, InputError, listing, warn
from msmp_bayes.likelihood.priors import Numbers, PriorOnN, as_prior
from msmp_bayes.model.flexible.additions import warn_of_dropped_terms
from msmp_bayes.model.flexible.blueprints import flexible_blueprint
from msmp_bayes.model.flexible.question import question_of
from msmp_bayes.model.flexible.terms import flexible_choices, own_choices
from msmp_bayes.model.flexible.traits import many_valued
from msmp_bayes.model.graph.building import build_model, current_model
from msmp_bayes.model.graph.supplied import take_tensors
from msmp_bayes.model.linking.blueprint import Blueprint
from msmp_bayes.model.linking.lost_terms import warn_of_lost_terms
from msmp_bayes.model.stating.choices import Choice, Given
from msmp_bayes.model.stating.specification import specify
from msmp_bayes.model.stating.variants import FLEXIBLE, VARIANTS


def _model(
    variant: str, data: Captures, N: PriorOnN | Numbers | TensorVariable | None = None, **arguments: Choice
) -> pm.Model:
    if variant == "cjs" and len(check_captures(data).states) > 1:
        raise InputError(
            "These data have several states. Use arnason_schwarz, or ignore them with pool_states (--pool-states)."
        )
    prior = None if N is None else as_prior(N)
    with current_model():
        choices, supplied = take_tensors(check_captures(data), arguments, VARIANTS[variant])
        blueprint = Blueprint(specify(data, choices, prior, VARIANTS[variant]))
        warn_of_lost_terms(blueprint, choices)
        return build_model(blueprint, supplied)


def _flexible_model(
    data: Captures,
    without: str | Sequence[str] | None,
    marks: str,
    mixtures: int | None,
    N: PriorOnN | Numbers | TensorVariable | None,
    **arguments: Choice,
) -> pm.Model:
    prior = None if N is None else as_prior(N)
    with current_model():
        choices, supplied = take_tensors(check_captures(data), arguments, FLEXIBLE)
        question = question_of(data, choices, without, marks, prior, mixtures)
        warn_of_dropped_terms(own_choices(question), question.written)
        if in_classes := many_valued(data, question.added):
            warn(f"To save time, {listing(in_classes)} was put into a few classes, each with its mean.", DataWarning)
        blueprint = flexible_blueprint(question, flexible_choices(question))
        warn_of_lost_terms(blueprint, question.added)
        return build_model(blueprint, supplied)


def stopover_model(
    data: Captures,
    *,
    recruitment: Given = None,
    survival: Given = None,
    arrival: Choice = None,
    retention: Choice = None,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    emigration: Given = None,
    stay_away: Given = None,
    fidelity: Given = None,
    transients: Given = None,
    transient_arrivals: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    marked_share: Given = None,
    recovery: Given = None,
    dispersal: Given = None,
    reporting: Given = None,
    early_reporting: Given = None,
    birth_known: Given = None,
    birth_seen: Given = None,
    misidentification: Given = None,
    N: PriorOnN | Numbers | TensorVariable | None = None,
) -> pm.Model:
    """Make the multi-state multi-period stopover model.

    Inside `with pm.Model():` it adds itself to that model, whose variables its priors may then use.

    Parameters
    ----------
    data : Captures
    recruitment, survival, arrival, retention, initial_state, transition, capture : optional
        Each is a formula such as `"~ period + state"`, fixed values in the shape of `Parameters`, or a `Formula`,
        which adds priors, fixed cells and ages. Arrival and retention may be a `LogisticCurve`. A distribution
        such as `pm.Beta.dist(8, 2)`, or a PyMC variable, stands for the probability itself.
        By default recruitment is free by period, each period has its own logistic arrival curve, initial states
        are free, and survival, retention and capture are constant. Up to four states, every move has its own
        probability; with more, each state has one probability of being left, for any other state alike.
    emigration, stay_away : optional
        Temporary emigration in the next period, of an animal that is present in this one or away. `emigration="~ 1"`
        alone gives random temporary emigration, and with `stay_away="~ 1"` Markovian.
    fidelity : optional
        Where an animal starts a period, given where it started its last at the site.
    transients, transient_arrivals : optional
        The share of recruits that never returns after one period, and the share of a period's arrivals that leaves
        after one occasion. With either, as in `transients="~ 1"`, a fit also counts the `residents`.
    mixtures : int, optional
        The number of mixture classes, which differ in capture. It is 2 if the formula for capture uses `mixture`.
        With `(1 | animal)` in that formula, it is the number of points at which the effect is integrated.
    class_weights : optional
        The shares of those classes; by default free.
    unrecorded : optional
        The probability that the state of a caught animal is not recorded; by default constant, if the data have any
        such.
    recording : optional
        The probability of recording each state, given the true one. `"~ 1"` is one rate for every mistake.
    marked_share : optional
        For data with scans: the share of the animals that carries a mark. By default it has a random effect of each
        occasion. A fit then counts the whole `population` too.
    recovery, dispersal : optional
        For data with deaths: the probability that a marked animal's death is reported, and that of permanent
        emigration. Both are constant by default, so survival is true survival. `dispersal=0` says that no animal
        leaves alive.
    reporting, early_reporting : optional
        For data with reports of living animals: the probability of one in a period after the animal's last capture, and
        before its first. By default each is constant, apart from the last period and the first.
    birth_known, birth_seen : optional
        For data with births: the probability that a birth is known, if the animal is first caught in a later period,
        and if it is caught in that one. By default each is constant, apart from the first period.
    misidentification : optional
        For natural marks: the probability that a capture is not matched, and starts a history that is never seen again.
        Give a known rate; a recheck such as `"6 of 200"`, for the matches that were found to be missed; a formula; or
        both, as in `"6 of 200 ~ quality"`. Abundance can then be below the number of histories.
    N : prior, number or PyMC variable, optional
        The prior on the number of animals that ever use the site, less any that were released. The default,
        `NegativeBinomial(mu=100_000, alpha=0.1)`, is nearly flat in log N up to a million. If a formula uses a
        numeric covariate of the animals, the likelihood is conditional on capture and N is derived from it.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["0120010000", "0000002010"], occasions=[5, 5], states=2)
    >>> model = mb.stopover_model(data, capture="~ state", N=mb.DiscreteUniform(lower=0, upper=500))
    >>> print(str(model).splitlines()[-1])
    12 coefficients in all
    """
    return _model("stopover", **locals())


def flexible_model(
    data: Captures,
    *,
    without: str | Sequence[str] | None = None,
    marks: Literal["tags", "natural"] = "tags",
    recruitment: Given = None,
    survival: Given = None,
    arrival: Choice = None,
    retention: Choice = None,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    emigration: Given = None,
    stay_away: Given = None,
    fidelity: Given = None,
    transients: Given = None,
    transient_arrivals: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    marked_share: Given = None,
    recovery: Given = None,
    dispersal: Given = None,
    reporting: Given = None,
    early_reporting: Given = None,
    birth_known: Given = None,
    birth_seen: Given = None,
    misidentification: Given = None,
    hard_to_catch: Given = None,
    N: PriorOnN | Numbers | TensorVariable | None = None,
) -> pm.Model:
    """Make the model that `analyse` fits. It allows for what real studies show, as far as this design can show it.

    Capture may differ among periods, occasions, states, groups and single animals, and respond to capture and effort.
    Animals may arrive in pulses, leave according to how long they have stayed, stay away for a period, keep to a state,
    or be transients. Each of these has a prior that shrinks it to nothing unless the data show it. Print the model to
    see its formulas.

    Parameters
    ----------
    data : Captures
    without, marks
        As in `analyse`.
    hard_to_catch : optional
        The share of the class that is hard to catch: a number, or a distribution.
    **others
        As in `stopover_model`. A formula or a number replaces the model's own choice. In a formula, `.` stands for
        the model's own terms: `capture="~ . + rain"` adds one, and `"~ . - (1 | period)"` takes one away. A formula
        that drops any without saying so gets a warning. A distribution, or a `Formula` without text, changes only
        the prior: `survival=pm.Beta.dist(8, 2)` is that of the typical survival, around which the years still vary.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> mb.flexible_model(mb.example_study().data, without="response").coords["capture_random_term"]
    ('(1 | animal)', '(1 | period)', '(1 | period:occasion)', '(1 | state)')
    """
    return _flexible_model(**locals())


def closed(
    data: Captures,
    *,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    marked_share: Given = None,
    misidentification: Given = None,
    N: PriorOnN | Numbers | TensorVariable | None = None,
) -> pm.Model:
    """Make a closed-population model: every animal is present on every occasion of one period.

    M0 is the default. Mt is `capture="~ occasion"`, Mb `"~ caught_before"`, Mh `"~ mixture"`, and Huggins' model any
    formula with a numeric covariate of the animals. The arguments are as in `stopover_model`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0111", "1010"], [4])
    >>> mb.closed(data, capture="~ caught_before").free_RVs
    [capture_coef]
    """
    return _model("closed", **locals())


def cjs(
    data: Captures,
    *,
    survival: Given = None,
    capture: Given = None,
    transients: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    recovery: Given = None,
    dispersal: Given = None,
    reporting: Given = None,
) -> pm.Model:
    """Make a Cormack-Jolly-Seber model. It conditions on each animal's first capture, so it has no N.

    Each occasion is a `period`, `survival` is apparent survival from one to the next, and `age` counts from first
    capture. With deaths it is Burnham's model, and with reports of living animals too a form of
    Barker's. The arguments are as in `stopover_model`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0111", "1010"], [4])
    >>> [variable.name for variable in mb.cjs(data).deterministics][-2:]
    ['survival', 'capture']
    """
    return _model("cjs", **locals())


def arnason_schwarz(
    data: Captures,
    *,
    survival: Given = None,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    transients: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    recovery: Given = None,
    dispersal: Given = None,
    reporting: Given = None,
) -> pm.Model:
    """Make an Arnason-Schwarz model, the multi-state form of `cjs`. It has no N.

    `survival` may depend on the `state` that the animal leaves, and `transition` is its move given that it survives.
    `initial_state` is needed only with uncertain states. The arguments are as in `stopover_model`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["AB00", "0BBA", "A0B0"], [4])
    >>> [variable.name for variable in mb.arnason_schwarz(data, survival="~ state").deterministics][-3:]
    ['survival', 'capture', 'transition']
    """
    return _model("arnason_schwarz", **locals())


def jolly_seber(
    data: Captures,
    *,
    recruitment: Given = None,
    survival: Given = None,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    transients: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    marked_share: Given = None,
    recovery: Given = None,
    dispersal: Given = None,
    reporting: Given = None,
    early_reporting: Given = None,
    birth_known: Given = None,
    birth_seen: Given = None,
    misidentification: Given = None,
    N: PriorOnN | Numbers | TensorVariable | None = None,
) -> pm.Model:
    """Make a Jolly-Seber model in the form of Schwarz and Arnason (POPAN), with one state or several.

    Each occasion is a `period`, `recruitment` is the entry probability and N the superpopulation. With several states,
    `survival` and `transition` are as in `arnason_schwarz`. The arguments are as in `stopover_model`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0111", "1010"], [4])
    >>> [variable.name for variable in mb.jolly_seber(data).deterministics][-3:]
    ['recruitment', 'survival', 'capture']
    """
    return _model("jolly_seber", **locals())


def single_period_stopover(
    data: Captures,
    *,
    arrival: Choice = None,
    retention: Choice = None,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    transient_arrivals: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    marked_share: Given = None,
    misidentification: Given = None,
    N: PriorOnN | Numbers | TensorVariable | None = None,
) -> pm.Model:
    """Make the stopover model of Pledger and others for one period, with one state or several.

    `retention="~ age"` lets departure depend on the unknown time since arrival. The arguments are as in
    `stopover_model`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["1100", "0111", "1010"], [4])
    >>> [variable.name for variable in mb.single_period_stopover(data, retention="~ age").deterministics][-3:]
    ['arrival', 'retention', 'capture']
    """
    return _model("single_period_stopover", **locals())


def closed_robust_design(
    data: Captures,
    *,
    recruitment: Given = None,
    survival: Given = None,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    emigration: Given = None,
    stay_away: Given = None,
    fidelity: Given = None,
    transients: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    marked_share: Given = None,
    recovery: Given = None,
    dispersal: Given = None,
    reporting: Given = None,
    early_reporting: Given = None,
    birth_known: Given = None,
    birth_seen: Given = None,
    misidentification: Given = None,
    N: PriorOnN | Numbers | TensorVariable | None = None,
) -> pm.Model:
    """Make Pollock's robust design: the population is closed within each period, and open between them.

    MARK's γ″ is `emigration` and its γ′ is `stay_away`. The arguments are as in `stopover_model`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["110010", "011101"], [3, 3])
    >>> [variable.name for variable in mb.closed_robust_design(data, emigration="~ 1").deterministics][-3:]
    ['survival', 'capture', 'emigration']
    """
    return _model("closed_robust_design", **locals())


def open_robust_design(
    data: Captures,
    *,
    survival: Given = None,
    arrival: Choice = None,
    retention: Choice = None,
    initial_state: Given = None,
    transition: Given = None,
    capture: Given = None,
    emigration: Given = None,
    stay_away: Given = None,
    fidelity: Given = None,
    transients: Given = None,
    transient_arrivals: Given = None,
    mixtures: int | None = None,
    class_weights: Given = None,
    unrecorded: Given = None,
    recording: Given = None,
    recovery: Given = None,
    dispersal: Given = None,
    reporting: Given = None,
) -> pm.Model:
    """Make the open robust design: animals arrive and leave within each period.

    It conditions on the period in which each animal was first caught, so it has no recruitment and no N;
    `stopover_model` has both. The arguments are as in `stopover_model`.

    Examples
    --------
    >>> import msmp_bayes as mb
    >>> data = mb.Captures.from_histories(["110010", "011101"], [3, 3])
    >>> [variable.name for variable in mb.open_robust_design(data).deterministics][-4:]
    ['survival', 'arrival', 'retention', 'capture']
    """
    return _model("open_robust_design", **locals())
