"""Training one schedule for a whole family of problems.

`verb` has `train` itself. It splits the family's `instances`, and lowers their mean `loss` over
`digital` or `smooth` schedules. `scoring` then runs the schedules as a user would, with any noise,
and `result` reports how they did on the instances that were held out.
"""
