"""The benchmark suite; `make bench` runs it and rewrites results/benchmarks.md."""
