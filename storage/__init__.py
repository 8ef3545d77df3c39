"""Run directories, checkpoints and zarr results.

Private: only the names in `oilrisk.__all__` are kept from release to release.
"""
