"""The two TD learners: their rules, kernels and recipes."""
