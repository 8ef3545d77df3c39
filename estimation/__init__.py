"""The home of samplers, filters and estimators. No job kind uses it yet.

Private: only the names in `oilrisk.__all__` are kept from release to release.
"""
