"""Andrade against Maxwell rheology, in the mantle and the asthenosphere."""

from dataclasses import replace

from study import JUNO, compare

import jaxtide as jt

core, mantle, asthenosphere, crust = JUNO.body.layers
mantle = replace(mantle, shear=jt.Maxwell(mantle.shear.modulus, mantle.shear.viscosity))
asthenosphere = replace(asthenosphere, shear_rheology=jt.Maxwell, shear_parameters={})
compare("maxwell", replace(JUNO, body=jt.Body([core, mantle, asthenosphere, crust])))
