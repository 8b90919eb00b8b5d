"""A session of one bot, as `arena bot` and `arena train` run it: training, then frozen play."""
