"""Bodies whose moduli, viscosities and permeability vary with latitude and longitude.

The weak form is discretised by spectral elements in radius and by spherical harmonics around the body. The
body's spherical mean is solved directly, degree by degree, and a Krylov iteration adds the rest.
"""
