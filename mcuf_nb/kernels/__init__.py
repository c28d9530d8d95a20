"""The algorithms, written once. `mcuf_nb.compiler` reads these files as text, and prints them for Numba or as C.

They keep to a subset of Python, which `compiler/subset.py` enforces:

- `if`, `break`, `return`, and upward loops over `range`, or over `lanes`, which the host runs several at a time;
- `int`, `bool` and `float` scalars. A `float` has the filter's precision, and never mixes with an `int`;
- the structs of `layout.py`, whose arrays are indexed in full or passed on by the row. A local may name a struct;
- calls to other kernels and to the names in `provided.pyi`. No recursion, no exceptions, no `**`, `%` or `//`.

An `if` on a compile-time constant is settled when the kernel is specialised.
Comments take whole lines, and reach the C.
"""
