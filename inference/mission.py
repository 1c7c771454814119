"""What a mission would learn if it found Juno's values with ten times the precision."""

from dataclasses import replace

from study import JUNO, posterior

precise = {
    name: replace(JUNO.observed[name], sigma=JUNO.observed[name].sigma / 10) for name in ("k2_real", "Q")
}
posterior("mission", replace(JUNO, observed={**JUNO.observed, **precise}))
