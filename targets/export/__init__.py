"""C99, printed from the kernels that the host runs. Each function returns file names with their text."""

from targets.export.example import example_files
from targets.export.harness import harness_files
from targets.export.identity import model_hash
from targets.export.library import library_files

__all__ = ["example_files", "harness_files", "library_files", "model_hash"]
