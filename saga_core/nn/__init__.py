"""The SAGA model. Read it in this order, which is the paper's.

    design       the choices that make `saga` and `saga_paper`
    inputs       a history as numbers
    tokenizer    one token a year, with the running summaries of `memory`, and features
                 that `forward_fill` takes into the years that lack them
    transformer  the causal decoder
    heads        the distribution of next year's earnings
    auxiliary    the categories of simulated years
    network      all of these as one module, and its loss
    two_way      the same network reading both ways, which completes lives
    transitions  the discrete features of the years that it draws

The folders hold what is done with it: `training`, `rollout`, `rivals`, `set_sequence`, `runtime`.
"""
