"""The tide in a rotating ocean, and in the body around it.

`compliance` is how the rest of the body yields to the ocean's pressure, which takes one radial solve for each
even degree. It depends on neither the order, the rotation nor the drag. `flow` couples those degrees.
"""
