"""The one conversion of Python values. Each function takes what it understands, and refuses the rest.

`what` names the argument in messages.
"""
