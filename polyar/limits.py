"""Size limits. They lie far above real use, and keep a short input from filling the memory."""

MAX_EXPONENT = 10_000
MAX_EXPONENT_BITS = 256  # of the numerator and the denominator of a fractional one
MAX_DEGREE = 1_000_000
MAX_DIGITS = 100_000
MAX_BITS = MAX_DIGITS * 10 // 3
MAX_FILE_BYTES = 256 * 2**20
# Nodes that the calls of define-fun macros may create: a start, and more for each token of the script.
MAX_EXPANDED_NODES, MAX_EXPANDED_NODES_PER_TOKEN = 200_000, 20
MAX_DISTINCT = 1000
# Exact evaluation: the bits of one value, and of all the values of one evaluation.
MAX_VALUE_BITS = 2**21
MAX_EVALUATION_BITS = 2**32
# The bits to which a Root is refined before a comparison is given up.
MAX_ROOT_BITS = 4096
# The degree of the polynomial that defines a sum or product of algebraic numbers.
MAX_ALGEBRAIC_DEGREE = 128
# The exact value of a function: the bits before its point, and the functions nested in it.
MAX_FUNCTION_BITS = 2**16
MAX_NESTED_FUNCTIONS = 40
