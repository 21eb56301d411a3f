"""Known answers, against which the benchmarks and the tests measure the product."""
