"""Partial melt against a shallow magma ocean."""

from study import compare

import jaxtide as jt

compare("magma-ocean", jt.load_model("io-magma-ocean"))
