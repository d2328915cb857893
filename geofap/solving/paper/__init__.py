"""The paper's algorithms, and the baselines that it compares them with."""
