"""The model language, its compiler and the shipped model files.

Private: only the names in `oilrisk.__all__` are kept from release to release.
"""
