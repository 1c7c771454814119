__version__ = "1.0.0"
import jax
jax.config.update("jax_enable_x64", True)
from jaxtide.model.body import Body
from jaxtide.model.layers import *
from jaxtide.model.rheology import *
from jaxtide.model.orbit import Orbit
from jaxtide.solver.love import love_numbers
from jaxtide.solver.options import *
from jaxtide.heat.power import heating, heat_flux
