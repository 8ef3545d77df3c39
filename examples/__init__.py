"""The shipped job files, which `oilrisk examples` lists and writes out.

Private: only the names in `oilrisk.__all__` are kept from release to release.
"""
