"""The `mcuf` command, which `python -m mcuf_nb` runs too."""

from mcuf_nb.siblings import import_sibling


def main() -> int:
    status: int = import_sibling("hil.cli").main()
    return status


if __name__ == "__main__":
    raise SystemExit(main())
