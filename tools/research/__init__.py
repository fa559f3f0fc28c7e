"""Tools for work on the methods: evaluating, classifying, tuning, training and timing them."""
