"""The method for a box without foresight: causal rules below, and trees of vertices above.

Its words:

stage
    When a variable is set, or a parameter is seen. A variable knows the parameters of its own
    stage and of earlier ones. A row's stage is the latest of anything in it.
causal
    Of a rule: no variable responds to a parameter of a later stage.
path, tree, node
    A path marks parameters as being at one end. In a tree, paths with the same marks up to a stage
    are in one node there, and share its variables.
fork, branch
    A tree of rules forks on the two ends of a group of parameters. A branch is one of its paths,
    with a rule for the parameters that it leaves free.
"""
