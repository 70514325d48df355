"""The dissertation's experiments, rerun from a seed.

Each study is a module of four functions:

    design(args) -> (shared, cases)    a case is a row of labels, such as {"dimension": 2, "trial": 7}
    measure(shared, case) -> rows      runs in a worker, and draws its randomness from the seed and the case
    summarise(frame) -> frame          the rows of all cases, reduced to what the dissertation reports
    draw(frame) -> figure              of the same rows
"""
