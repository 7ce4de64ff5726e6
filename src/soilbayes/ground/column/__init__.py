"""The mechanics of a column of ground, with no statistics in it: stresses, cells, steps in time, drains."""
