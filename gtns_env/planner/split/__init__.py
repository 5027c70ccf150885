"""The `split` method: branch and bound over sets of joint plans, with one search for each kind of cost.

| Package | Solves games with |
|---|---|
| `pairwise` | personal space |
| `nearest` | the paper's nearest-robot term |
| `deadlines` | no proximity term, and equal edge costs |

All three hold a set of plans as one set of arcs for each robot; see `sets`.
"""
