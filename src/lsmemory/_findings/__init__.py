"""What an estimator found in each series, as data.

Kernels and checks make `records`: a row, a code, a sample and a few numbers. A result keeps them
(`result`), and reads its flags from the codes. The `catalogue` names each code's numbers and
turns them into a sentence, which happens only when someone reads it.
"""
