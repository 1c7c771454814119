"""Where the equations are sampled: on the sphere, in radius, and the matter at those points."""
