"""This package reruns the experiments of the paper's section 4 and appendix, and compares them with its tables.

`spstorm-theory reproduce` goes through the modules in this order:

1. `datasets` finds each data file, with `download` and `loading`.
2. `grid` lists the instances: the optimisation problems that are built from each data set.
3. `sweep` makes `tasks` for each instance, hands them to `workers`, and saves what they return in the `store`.
4. `collect` turns that into `results`, with `metrics`, the `published` values and the paper's `conclusions`.
5. `report` writes the files, with `tables` and `figures`.
"""
