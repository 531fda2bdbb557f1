"""`python -m tests.benchmarks --help` says how to run the benchmarks."""

from tests.benchmarks.runner import main

if __name__ == "__main__":
    main()
