"""`python -m seqbet` runs a test on the built-in table, to show that the installation works."""

from seqbet import example_data, sequential_test

if __name__ == "__main__":
    print("A simulated experiment: sequential_test(example_data(), 'converted ~ variant')\n")
    print(sequential_test(example_data(), "converted ~ variant"))
