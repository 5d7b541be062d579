"""A mean or a polynomial trend under long memory.

A series is reduced to its slowest cosines (`_design`), whose covariance depends on d alone
(`_covariance`). Each d gives a Student law (`_loops`), and those are mixed over the law of d
(`_mixture`).
"""
