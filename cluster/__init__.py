"""The coordinator and the back ends that it runs on. Knows no economics.

Private: only the names in `oilrisk.__all__` are kept from release to release.
"""
