"""Array kernels for Markov chains. They trust their arguments."""
