"""`stethos bench`. Each benchmark is a module with `run(quick)`; docs/benchmarks.md holds their figures."""
