"""Tables that need no sampling: closed forms, an impurity, effective media."""
