"""Numerical routines that the methods share. They know no particular model.

The fitter of life models is in five steps: `distribution`, `likelihood`, `surface`, `maximum`
(with `starts`) and `region`.
"""
