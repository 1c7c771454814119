"""From a body and its orbit to Love numbers, heat, fields and rates.

An orbit gives a `Forcing`, and `respond` gives the body's `Response` to it. Everything else reads that.
"""
