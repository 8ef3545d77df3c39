"""Linear and global solvers, and simulation.

Private: only the names in `oilrisk.__all__` are kept from release to release.
"""
