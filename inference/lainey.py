"""The same, with the astrometric k2/Q of Lainey et al. 2009 in place of Juno's Q."""

from dataclasses import replace

from study import JUNO, posterior

import jaxtide as jt

data = {name: datum for name, datum in JUNO.observed.items() if name != "Q"}
posterior("lainey", replace(JUNO, observed={**data, "k2_over_Q": jt.Observation(0.015, 0.003)}))
