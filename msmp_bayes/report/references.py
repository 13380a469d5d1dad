"""The works that a report's Methods can cite."""

from typing import NamedTuple


class Reference(NamedTuple):
    in_text: str
    in_full: str


STOPOVER = Reference(
    "Worthington et al. 2019",
    "Worthington, H., McCrea, R., King, R. and Griffiths, R. (2019). Estimating abundance from multiple sampling "
    "capture-recapture data via a multi-state multi-period stopover model. Annals of Applied Statistics 13, 2043–2064.",
)
SURVIVAL_MODELS = Reference(
    "Lebreton et al. 1992",
    "Lebreton, J.-D., Burnham, K. P., Clobert, J. and Anderson, D. R. (1992). Modeling survival and testing biological "
    "hypotheses using marked animals: a unified approach with case studies. Ecological Monographs 62, 67–118.",
)
TEMPORARY_EMIGRATION = Reference(
    "Kendall et al. 1997",
    "Kendall, W. L., Nichols, J. D. and Hines, J. E. (1997). Estimating temporary emigration using capture-recapture "
    "data with Pollock's robust design. Ecology 78, 563–578.",
)
TRANSIENTS = Reference(
    "Pradel et al. 1997",
    "Pradel, R., Hines, J. E., Lebreton, J.-D. and Nichols, J. D. (1997). Capture-recapture survival models taking "
    "account of transients. Biometrics 53, 60–72.",
)
HETEROGENEITY = Reference(
    "Coull and Agresti 1999",
    "Coull, B. A. and Agresti, A. (1999). The use of mixed logit models to reflect heterogeneity in capture-recapture "
    "studies. Biometrics 55, 294–301.",
)
DEAD_RECOVERIES = Reference(
    "Burnham 1993",
    "Burnham, K. P. (1993). A theory for combined analysis of ring recovery and recapture data. In Lebreton, J.-D. and "
    "North, P. M. (eds), Marked Individuals in the Study of Bird Population, 199–213. Birkhäuser, Basel.",
)
LIVE_RESIGHTINGS = Reference(
    "Barker 1997",
    "Barker, R. J. (1997). Joint modeling of live-recapture, tag-resight, and tag-recovery data. Biometrics 53, "
    "666–677.",
)
MISIDENTIFICATION = Reference(
    "Link et al. 2010",
    "Link, W. A., Yoshizaki, J., Bailey, L. L. and Pollock, K. H. (2010). Uncovering a latent multinomial: analysis of "
    "mark-recapture data with misidentification. Biometrics 66, 178–185.",
)
SCANS = Reference(
    "Lyons et al. 2016",
    "Lyons, J. E., Kendall, W. L., Royle, J. A., Converse, S. J., Andres, B. A. and Buchanan, J. B. (2016). Population "
    "size and stopover duration estimation using mark-resight data and Bayesian analysis of a superpopulation model. "
    "Biometrics 72, 262–271.",
)
SAMPLER = Reference(
    "Hoffman and Gelman 2014",
    "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian Monte "
    "Carlo. Journal of Machine Learning Research 15, 1593–1623.",
)
PREDICTIVE_CHECKS = Reference(
    "Gelman et al. 1996",
    "Gelman, A., Meng, X.-L. and Stern, H. (1996). Posterior predictive assessment of model fitness via realized "
    "discrepancies. Statistica Sinica 6, 733–807.",
)
